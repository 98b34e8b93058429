"""The page in a real browser, judged by screenshots."""

import base64
import io
import json
import os
import re

import numpy as np
import pytest
from PIL import Image

from tests import clips
from tests.systems import IS_WINDOWS
from vidshear.cli.main import run

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

HOSTILE_NAME = "<img src=x onerror=alert(1)><script>alert(2)<!-- $title \"&amp;'.mkv"
if IS_WINDOWS:
    HOSTILE_NAME = re.sub('[<>"]', "_", HOSTILE_NAME)
METHODS = LANCZOS, BICUBIC, FIR, REFERENCE = "lanczos", "bicubic", "fir", "reference"
WIDTH, HEIGHT = 320, 240


def noise(number, size):
    return np.random.default_rng(number).integers(0, 256, (size[1], size[0], 3), np.uint8)


def write_page(clip, *words):
    path = clip.with_name("page.html")
    assert run(["compare", str(clip), "-o", str(path), "-q", "-m", "bicubic,fir", *map(str, words)]) == 0
    return path


@pytest.fixture(scope="module")
def page_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    clip = clips.make_clip(folder / HOSTILE_NAME, 3, size=(WIDTH // 2, HEIGHT // 2), draw=noise)
    return write_page(
        clip, "--reference", clips.make_clip(folder / "full.mkv", 3, size=(WIDTH, HEIGHT), draw=noise)
    )


@pytest.fixture(scope="module")
def pictures(page_path):
    """By frame and method."""
    data = json.loads(re.search(r'id="data">(.*?)</script>', page_path.read_text("utf-8"))[1])
    files = (
        [io.BytesIO(base64.b64decode(url.split(",")[1])) for url in shot["pictures"]]
        for shot in data["shots"]
    )
    return [
        dict(zip(METHODS, (np.asarray(Image.open(file)) for file in shot), strict=True)) for shot in files
    ]


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it logs an error, opens a dialog or fetches anything."""
    mishaps = []

    def opened(path, density=1):
        size = {"width": 1000, "height": 700}
        page = browser.new_page(viewport=size, device_scale_factor=density, offline=True)
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda mishap: mishaps.append(mishap))
        page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or mishaps.append(r.url))
        page.goto(path.as_uri())
        return page

    yield opened
    for context in browser.contexts:
        context.close()
    assert not mishaps


def seen(page):
    """The picture on the screen, without the stage around it or the labels and the handle over it."""
    page.wait_for_selector("#stage[aria-busy=false]")
    page.evaluate("""() => {
        for (const part of document.querySelectorAll("body *:not(main, canvas)")) part.style.opacity = 0;
        for (const part of [document.body, document.querySelector("main")]) part.style.background = "black";
    }""")
    pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    rows, columns = np.nonzero((pixels > 0).any(axis=2))
    return pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def split_at(column, left, right):
    return np.hstack([left[:, :column], right[:, column:]])


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def drag(page, start, by):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(start[0] + by[0], start[1] + by[1], steps=3)
    page.mouse.up()


def zoom(page, factor):
    page.locator("#zooms").get_by_text(f"{factor}\N{MULTIPLICATION SIGN}", exact=True).click()


def test_a_file_name_that_holds_html_stays_text(visit, page_path):
    page = visit(page_path)
    assert page.locator("h1").text_content() == HOSTILE_NAME
    assert page.title().startswith(HOSTILE_NAME)
    assert page.locator("img").count() == 0
    assert seen(page).std() > 20
    assert str(page_path.parent) not in page_path.read_text("utf-8")


def test_it_shows_times_and_psnr(visit, page_path):
    buttons = visit(page_path).locator("#methods button")
    figures = [re.compile(rf"^{name}about \d+ s\s\d+\.\d\d dB$") for name in METHODS[:3]]
    expect(buttons).to_have_text([*figures, REFERENCE])


@pytest.mark.parametrize("density", [1, 1.25, 2])
def test_zoom_is_exact_on_any_screen(density, visit, page_path, pictures):
    page = visit(page_path, density)
    press(page, "1")
    for factor in (1, 2):
        zoom(page, factor)
        np.testing.assert_array_equal(seen(page), pictures[0][LANCZOS].repeat(factor, 0).repeat(factor, 1))


def test_the_split_follows_the_mouse_and_the_keys(visit, page_path, pictures):
    page, sides = visit(page_path), (pictures[0][LANCZOS], pictures[0][BICUBIC])
    zoom(page, 1)
    np.testing.assert_array_equal(seen(page), split_at(WIDTH // 2, *sides))
    drag(page, (500, 300), (-70, 0))
    np.testing.assert_array_equal(seen(page), split_at(WIDTH // 2 - 70, *sides))
    press(page, ".")
    np.testing.assert_array_equal(seen(page), split_at(WIDTH // 2 - 20, *sides))


def test_keys_switch_method_and_frame(visit, page_path, pictures):
    page = visit(page_path)
    zoom(page, 1)
    for keys, frame, left, right in [
        (["ArrowDown"], 0, LANCZOS, FIR),
        (["ArrowRight", "4", "9"], 1, LANCZOS, REFERENCE),
        (["ArrowLeft", "ArrowLeft", "Shift+Digit3"], 2, FIR, REFERENCE),
        (["Shift+ArrowUp", "ArrowDown"], 2, BICUBIC, LANCZOS),
    ]:
        press(page, *keys)
        shot = pictures[frame]
        np.testing.assert_array_equal(seen(page), split_at(WIDTH // 2, shot[left], shot[right]))
        expect(page.locator("output")).to_contain_text([left, right])
    page.keyboard.down("Space")
    np.testing.assert_array_equal(seen(page), pictures[2][BICUBIC])


def test_an_enlarged_picture_pans_up_to_its_edge(visit, page_path, pictures):
    page = visit(page_path)
    fitted = seen(page).shape
    press(page, "1", "d", "+")
    for _ in range(4):
        drag(page, (100, 250), (800, 400))
    corner, enlarged = seen(page), pictures[0][LANCZOS].repeat(8, 0).repeat(8, 1)
    np.testing.assert_array_equal(corner, enlarged[: corner.shape[0], : corner.shape[1]])
    page.mouse.wheel(0, 100)
    expect(page.locator("#zooms [aria-pressed=true]")).to_contain_text("4")
    press(page, "0")
    assert seen(page).shape == fitted


def test_a_turned_video_has_its_colours_and_its_shape(visit, tmp_path):
    def halves(_, size):
        pixels = np.full((size[1], size[0], 3), (200, 40, 30), np.uint8)
        pixels[:, size[0] // 2 :] = (40, 60, 210)
        return pixels

    def turn_and_widen(container):
        container.streams.video[0].set_display_rotation(90)
        container.streams.video[0].codec_context.sample_aspect_ratio = 2

    name = os.fsdecode(b"caf\xe9.mp4")
    clip = clips.make_clip(tmp_path / name, 1, draw=halves, tags={}, extras=[turn_and_widen])
    pixels = seen(visit(write_page(clip, "--scale", "2")))
    height, width = pixels.shape[:2]
    assert height / width == pytest.approx(2 * 64 / 48, rel=0.02)
    colours = pixels[[height // 4, 3 * height // 4], width // 4]
    np.testing.assert_allclose(colours, [(40, 60, 210), (200, 40, 30)], atol=3)
