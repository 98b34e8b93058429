"use strict";
// All geometry is in the screen's own pixels, so that a zoom of N makes each picture pixel exactly N by N.

const byId = (id) => document.getElementById(id);
const { size, aspect, methods, shots } = JSON.parse(byId("data").textContent);
const [stage, canvas, split] = ["stage", "view", "split"].map(byId);
const context = canvas.getContext("2d");

const FIT = 0;
const ZOOMS = [1, 2, 3, 4, 8, 16];
const DETAIL_ZOOM = 4;
const WHEEL_NOTCH = 50;
const EVEN_SPAN = 60; // page pixels that make whole screen pixels at every usual density

const state = {
  shot: 0,
  left: 0,
  right: Math.max(methods.findIndex(({ name }) => name === "balanced"), Math.min(1, methods.length - 1)),
  split: 0.5,
  leftAlone: false,
  zoom: FIT,
  centre: size.map((side) => side / 2), // the point of the picture in the middle of the view
  detail: -1,
};

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const wrap = (index, count) => (index + count) % count;
const decibels = (psnr) => (psnr === null ? null : `${psnr.toFixed(2)} dB`);

// Geometry

let view; // the part of the canvas that the stage covers
const fitScale = () => Math.min(view.size[0] / (size[0] * aspect), view.size[1] / size[1]);

function scales(zoom = state.zoom) {
  const scale = zoom === FIT ? fitScale() : zoom;
  return [scale * aspect, scale];
}

function keepInView() {
  state.centre = scales().map((scale, axis) => {
    const half = Math.min(view.size[axis] / scale, size[axis]) / 2;
    return clamp(state.centre[axis], half, size[axis] - half);
  });
}

function fromMiddle(event) {
  const box = stage.getBoundingClientRect();
  const offsets = [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
  return offsets.map((offset) => offset * devicePixelRatio);
}

// The point of the picture at `anchor`, an offset from the middle of the view, stays where it is.
function zoomed(zoom, anchor = [0, 0]) {
  const [before, after] = [scales(), scales(zoom)];
  const centre = state.centre.map((at, axis) => at + anchor[axis] * (1 / before[axis] - 1 / after[axis]));
  return { zoom, centre };
}

function nextZoom(direction) {
  const now = scales()[1];
  if (direction > 0) return ZOOMS.find((zoom) => zoom > now) ?? state.zoom;
  return ZOOMS.findLast((zoom) => zoom < now && zoom >= fitScale()) ?? FIT;
}

function nextDetail() {
  const { details } = shots[state.shot];
  const detail = wrap(state.detail + 1, details.length);
  const [left, top, width, height] = details[detail];
  const zoom = state.zoom > 1 ? state.zoom : DETAIL_ZOOM;
  return { detail, zoom, centre: [left + width / 2, top + height / 2] };
}

// Drawing

let loaded = { shot: -1, pictures: [] };

// Only one frame's pictures are held decoded, and they appear together, so switching methods never flashes.
async function load(shot) {
  const pictures = await Promise.all(
    shots[shot].pictures.map(
      (url) =>
        new Promise((resolve, reject) => {
          const image = new Image();
          image.onload = () => resolve(createImageBitmap(image));
          image.onerror = reject;
          image.src = url;
        }),
    ),
  );
  const isWanted = shot === state.shot;
  (isWanted ? loaded.pictures : pictures).forEach((picture) => picture.close());
  if (isWanted) loaded = { shot, pictures };
  update();
}

function draw(edge) {
  const [across, down] = scales();
  const [x, y] = [across, down].map((scale, axis) => Math.round(view.size[axis] / 2 - state.centre[axis] * scale));
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.imageSmoothingEnabled = state.zoom === FIT && !Number.isInteger(down);
  context.imageSmoothingQuality = "high";
  for (const [method, from, to] of [[state.left, 0, edge], [state.right, edge, view.size[0]]]) {
    context.save();
    context.translate(...view.corner);
    context.beginPath();
    context.rect(from, 0, to - from, view.size[1]);
    context.clip();
    context.drawImage(loaded.pictures[method], x, y, size[0] * across, size[1] * down);
    context.restore();
  }
}

function update(change = {}) {
  if ("shot" in change && change.shot !== state.shot) {
    state.detail = -1;
    load(change.shot);
  }
  Object.assign(state, change);
  keepInView();
  const share = state.leftAlone ? 1 : state.split;
  if (loaded.pictures.length) draw(Math.round(share * view.size[0]));
  stage.ariaBusy = loaded.shot !== state.shot;
  split.style.left = `${100 * share}%`;
  split.ariaValueNow = Math.round(100 * share);
  showChoices();
}

// Controls

function addButtons(group, labels, choose) {
  return labels.map((label, index) => {
    const button = document.createElement("button");
    button.textContent = label;
    button.onclick = () => update(choose(index));
    return byId(group).appendChild(button);
  });
}

const zoomChoices = [FIT, ...ZOOMS];
const methodButtons = addButtons("methods", methods.map((method) => method.name), (right) => ({ right }));
const methodFacts = methodButtons.map((button) => button.appendChild(document.createElement("small")));
const shotButtons = addButtons("frames", shots.map((shot) => shot.time), (shot) => ({ shot }));
const zoomButtons = addButtons(
  "zooms",
  zoomChoices.map((zoom) => (zoom === FIT ? "Fit" : `${zoom}\u00d7`)),
  (index) => zoomed(zoomChoices[index]),
);
methods.forEach((method) => byId("left").add(new Option(method.name)));
byId("left").onchange = (event) => {
  update({ left: event.target.selectedIndex });
  event.target.blur(); // or it would keep the arrow keys
};
byId("detail").onclick = () => update(nextDetail());

function showChoices() {
  const press = (buttons, chosen) => buttons.forEach((button, index) => (button.ariaPressed = index === chosen));
  press(methodButtons, state.right);
  press(shotButtons, state.shot);
  press(zoomButtons, zoomChoices.indexOf(state.zoom));
  byId("left").selectedIndex = state.left;
  const { psnrs } = shots[state.shot];
  methods.forEach(({ time }, index) => {
    methodFacts[index].textContent = [time && `about ${time}`, decibels(psnrs[index])].filter(Boolean).join("\n");
  });
  for (const side of ["left", "right"]) {
    const index = state.leftAlone ? state.left : state[side];
    byId(`${side}-label`).textContent = [methods[index].name, decibels(psnrs[index])].filter(Boolean).join(", ");
  }
}

function changeForKey(event) {
  const side = event.shiftKey ? "left" : "right";
  const step = { ArrowLeft: -1, ArrowUp: -1, ",": -1, "-": -1, _: -1 }[event.key] ?? 1;
  const moveSplit = { split: clamp(state.split + step / 20, 0, 1) };
  switch (event.key) {
    case "ArrowUp":
    case "ArrowDown":
      return { [side]: wrap(state[side] + step, methods.length) };
    case "ArrowLeft":
    case "ArrowRight":
      return event.target === split ? moveSplit : { shot: wrap(state.shot + step, shots.length) };
    case ",":
    case ".":
      return moveSplit;
    case "+":
    case "=":
    case "-":
    case "_":
      return zoomed(nextZoom(step));
    case "0":
      return zoomed(FIT);
    case "d":
    case "D":
      return nextDetail();
    case " ":
      return { leftAlone: true };
  }
  // By the key's place, since Shift changes its character.
  const number = Number(/^(?:Digit|Numpad)([1-9])$/.exec(event.code)?.[1]);
  return number <= methods.length ? { [side]: number - 1 } : null;
}

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target === byId("left")) return;
  const change = changeForKey(event);
  if (!change) return;
  event.preventDefault();
  update(change);
});
addEventListener("keyup", (event) => {
  if (event.key !== " " || !state.leftAlone) return;
  event.preventDefault(); // or it would press the button that has the focus
  update({ leftAlone: false });
});
addEventListener("blur", () => update({ leftAlone: false }));

function onDrag(element, changeFor) {
  let last;
  element.onpointerdown = (event) => {
    if (event.button !== 0 || event.target !== element) return;
    element.setPointerCapture(event.pointerId);
    last = fromMiddle(event);
  };
  element.onpointermove = (event) => {
    if (!element.hasPointerCapture(event.pointerId)) return;
    const at = fromMiddle(event);
    update(changeFor(at, last));
    last = at;
  };
}

onDrag(split, ([x]) => ({ split: clamp(0.5 + x / view.size[0], 0, 1) }));
onDrag(stage, (at, last) => ({
  centre: scales().map((scale, axis) => state.centre[axis] - (at[axis] - last[axis]) / scale),
}));
split.onmousedown = (event) => event.preventDefault(); // the arrow keys stay with the frames
stage.ondblclick = (event) => update(zoomed(state.zoom === FIT ? DETAIL_ZOOM : FIT, fromMiddle(event)));

let wheelTravel = 0; // a touchpad sends many small steps
stage.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    wheelTravel += event.deltaY * (event.deltaMode ? WHEEL_NOTCH : 1);
    if (Math.abs(wheelTravel) < WHEEL_NOTCH) return;
    update(zoomed(nextZoom(-wheelTravel), fromMiddle(event)));
    wheelTravel = 0;
  },
  { passive: false },
);

// The canvas starts at the window's corner and spans whole pixels, of the page and of the screen. Shifted or
// stretched by even a fraction of one, it would be resampled.
function resize() {
  const sides = [innerWidth, innerHeight].map((side) => Math.ceil(side / EVEN_SPAN) * EVEN_SPAN);
  [canvas.width, canvas.height] = sides.map((side) => Math.round(side * devicePixelRatio));
  canvas.style.width = `${canvas.width / devicePixelRatio}px`;
  canvas.style.height = `${canvas.height / devicePixelRatio}px`;
  const box = stage.getBoundingClientRect();
  const inScreenPixels = (length) => Math.round(length * devicePixelRatio);
  view = { corner: [box.left, box.top].map(inScreenPixels), size: [box.width, box.height].map(inScreenPixels) };
  update();
}

function watchDensity() {
  const query = matchMedia(`(resolution: ${devicePixelRatio}dppx)`);
  query.addEventListener("change", watchDensity, { once: true });
  resize();
}

new ResizeObserver(resize).observe(stage);
watchDensity();
load(state.shot);
