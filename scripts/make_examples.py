"""Draws the README's picture: colour crops of three kinds of input, made as for the README's table.

usage: python -m scripts.make_examples

The originals are parts of the sample's 1080p pan, whose photographs samples/README.md credits.
"""

import itertools
import tempfile
from pathlib import Path
from typing import NamedTuple

import av
from PIL import Image, ImageDraw, ImageFont

import vidshear
from scripts.make_sample import master_frames
from scripts.measure_clips import FRAMES, INPUTS, decoded, filtered, make_input, with_lanczos

OUTPUT = Path(__file__).resolve().parent.parent / "docs/images/examples.png"
SHOWN = 9
CROP, ZOOM, GAP, LABEL = (144, 96), 2, 6, 24


class Example(NamedTuple):
    input: str
    filters: str  # which make the original from the sample's
    corner: tuple[int, int]


EXAMPLES = {
    "720p to 1080p": Example("sharp", "null", (535, 936)),
    "A dim, noisy clip": Example("dim", "crop=960:540:0:0,lutyuv=y=16+(val-16)*0.6", (160, 92)),
    "A soft clip": Example("soft", "crop=960:540:0:0", (130, 355)),
}


def columns_of(example: Example, master: list[av.VideoFrame], folder: Path) -> dict[str, Image.Image]:
    truth, kind = filtered(master, example.filters), INPUTS[example.input]
    make_input(truth, kind, source := folder / "in.mkv")
    vidshear.upscale_video(source, output := folder / "out.y4m", scale=kind.ratio)
    columns = {"Lanczos": with_lanczos(source, kind.ratio), "vidshear": decoded(output), "original": truth}
    return {name: frames[SHOWN].reformat(format="yuv444p").to_image() for name, frames in columns.items()}


def main() -> None:
    pictures = itertools.islice(master_frames(), FRAMES)
    master = [av.VideoFrame.from_image(picture).reformat(format="yuv420p") for picture in pictures]
    shown = CROP[0] * ZOOM, CROP[1] * ZOOM
    width, height = shown[0] + GAP, shown[1] + LABEL + GAP
    sheet = Image.new("RGB", (3 * width - GAP, len(EXAMPLES) * height - GAP), "white")
    for row, (title, example) in enumerate(EXAMPLES.items()):
        with tempfile.TemporaryDirectory() as folder:
            columns = columns_of(example, master, Path(folder))
        for column, (name, image) in enumerate(columns.items()):
            (left, top), x, y = example.corner, column * width, row * height
            label = name if column else f"{title}: {name}"
            ImageDraw.Draw(sheet).text((x + 2, y + 2), label, "black", ImageFont.load_default(17))
            crop = image.crop((left, top, left + CROP[0], top + CROP[1]))
            sheet.paste(crop.resize(shown, Image.Resampling.NEAREST), (x, y + LABEL))
    sheet.save(OUTPUT, optimize=True)


if __name__ == "__main__":
    main()
