"""Draws the README's picture: colour crops of a cartoon, a small download and a stretched file.

usage: python -m scripts.make_examples

The cartoon is drawn here. The photographs are the sample's, which samples/README.md credits.
"""

import math
import tempfile
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import skimage.data
from PIL import Image, ImageDraw, ImageFont

import vidshear
from vidshear.lab.repeatable import repeatable

OUTPUT = Path(__file__).resolve().parent.parent / "docs/images/examples.png"
SIDE, FRAMES, SHOWN = 480, 16, 9  # of the square originals
CROP, ZOOM, GAP, LABEL = (150, 100), 2, 6, 26
_INK, _OVERSAMPLING = (30, 20, 40), 4


def cartoon(number: int) -> Image.Image:
    """A bird in front of a house, on twos."""
    image, drawing = Image.new("RGB", (SIDE * _OVERSAMPLING,) * 2, (140, 205, 240)), number // 2
    pen = ImageDraw.Draw(image)

    def shape(
        draw: Callable[..., None], colour: tuple[int, int, int], *points: float, moves: bool = False
    ) -> None:
        shift = (2.3 * drawing, 3 * math.sin(drawing)) if moves else (0, 0)
        places = [(point + shift[k % 2]) * _OVERSAMPLING for k, point in enumerate(points)]
        draw(places, fill=colour, outline=_INK, width=2 * _OVERSAMPLING)

    shape(pen.ellipse, (90, 180, 70), -200, 262, 700, 800)
    shape(pen.rectangle, (250, 235, 200), 256, 215, 350, 290)
    shape(pen.polygon, (205, 45, 40), 246, 216, 303, 172, 360, 216)
    for left in (268, 283):
        shape(pen.rectangle, (60, 110, 200), left, 230, left + 15, 252)
    shape(pen.polygon, (240, 120, 30), 150, 215, 180, 235, 150, 250, moves=True)
    shape(pen.ellipse, (255, 210, 40), 165, 205, 228, 262, moves=True)
    shape(pen.polygon, (225, 50, 45), 222, 222, 246, 231, 223, 240, moves=True)
    shape(pen.ellipse, (240, 150, 30), 172, 232, 202, 250, moves=True)
    shape(pen.ellipse, (255, 255, 255), 201, 212, 219, 232, moves=True)
    shape(pen.ellipse, _INK, 209, 218, 216, 227, moves=True)
    return image.reduce(_OVERSAMPLING)


def pan(name: str) -> Callable[[int], Image.Image]:
    photograph = Image.fromarray(getattr(skimage.data, name)())
    side = min(photograph.size) - 24

    def view(number: int) -> Image.Image:
        left, top = 1.3 * number, 0.45 * number
        return photograph.resize((SIDE, SIDE), Image.Resampling.LANCZOS, (left, top, left + side, top + side))

    return view


class Example(NamedTuple):
    draw: Callable[[int], Image.Image]
    steps: tuple[tuple[int, str, dict[str, str]], ...]  # each a side, an encoder and its options
    corner: tuple[int, int]


EXAMPLES = {
    "An old cartoon": Example(cartoon, ((160, "mpeg4", {"qmin": "6", "qmax": "6", "bf": "2"}),), (160, 180)),
    "A small download": Example(pan("astronaut"), ((160, "libx264", {"crf": "25"}),), (85, 290)),
    "A stretched file": Example(
        pan("astronaut"), ((160, "libx264", {"crf": "21"}), (320, "libx264", {"crf": "20"})), (135, 70)
    ),
}


def coded(
    frames: Iterable[av.VideoFrame], path: Path, side: int, encoder: str, options: dict[str, str]
) -> None:
    with av.open(str(path), "w") as container:
        stream = container.add_stream(encoder, 25, repeatable(encoder, options), width=side, height=side)
        assert isinstance(stream, av.VideoStream)
        for number, frame in enumerate(frames):
            frame = frame.reformat(side, side, "yuv420p", interpolation="BICUBIC")
            frame.pts, frame.pict_type = number, av.video.frame.PictureType.NONE
            frame.time_base = Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def decoded(path: Path) -> list[av.VideoFrame]:
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def columns_of(example: Example, folder: Path) -> dict[str, Image.Image]:
    frames = [av.VideoFrame.from_image(example.draw(number)) for number in range(FRAMES)]
    for number, step in enumerate(example.steps):
        coded(frames, source := folder / f"{number}.mkv", *step)
        frames = decoded(source)
    vidshear.upscale_video(source, output := folder / "out.y4m", size=(SIDE, SIDE), overwrite=True)
    lanczos = frames[SHOWN].reformat(SIDE, SIDE, interpolation="LANCZOS")
    shown = {"Lanczos": lanczos, "vidshear": decoded(output)[SHOWN]}
    images = {name: frame.reformat(format="yuv444p").to_image() for name, frame in shown.items()}
    return images | {"original": example.draw(SHOWN)}


def main() -> None:
    width, height = CROP[0] * ZOOM + GAP, CROP[1] * ZOOM + LABEL + GAP
    sheet = Image.new("RGB", (3 * width - GAP, len(EXAMPLES) * height - GAP), "white")
    for row, (title, example) in enumerate(EXAMPLES.items()):
        with tempfile.TemporaryDirectory() as folder:
            columns = columns_of(example, Path(folder))
        for column, (name, image) in enumerate(columns.items()):
            (left, top), x, y = example.corner, column * width, row * height
            label = name if column else f"{title}: {name}"
            ImageDraw.Draw(sheet).text((x + 2, y + 3), label, "black", ImageFont.load_default(17))
            crop = image.crop((left, top, left + CROP[0], top + CROP[1]))
            sheet.paste(
                crop.resize((CROP[0] * ZOOM, CROP[1] * ZOOM), Image.Resampling.NEAREST), (x, y + LABEL)
            )
    sheet.save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
