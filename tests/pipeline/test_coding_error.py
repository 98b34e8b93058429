"""`--source auto` finds coding errors that the last encode does not tell of, and invents none."""

import json
import subprocess

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter

from tests.chroma.test_pictures import pan, scene
from tests.clips import COMMAND, make_clip
from vidshear.jobs.still import upscale_still
from vidshear.options import Options
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.colour import samples_of
from vidshear.pipeline.sources import CodingEvidence, class_of, coding_of
from vidshear.video.reading.samples import measure_coding


def coded(path, codec="libx264", **options):
    return make_clip(path, 12, size=(256, 192), codec=codec, options=options, draw=pan)


def again(path, output, codec, pix_fmt="yuv420p", **options):
    with av.open(str(path)) as source, av.open(str(output), "w") as target:
        stream = target.add_stream(codec, 25, options, width=256, height=192, pix_fmt=pix_fmt)
        for frame in source.decode(video=0):
            frame.pict_type = av.video.frame.PictureType.NONE
            target.mux(stream.encode(frame))
        target.mux(stream.encode())
    return output


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("out.y4m", "wrapped_avframe", {}),
        ("out.mkv", "ffv1", {"pix_fmt": "yuv420p10le"}),
        ("out.mp4", "libx264", {"crf": "14"}),
    ],
)
def test_an_earlier_encode_is_found(tmp_path, name, codec, options):
    for first, classes in ({"crf": "33"}, ("compressed", "heavy")), ({"qp": "0"}, ("clean", "light")):
        last = again(coded(tmp_path / "first.mkv", **first), tmp_path / name, codec, **options)
        evidence = measure_coding(last)
        assert class_of(coding_of(evidence)) in classes
    assert evidence.seen < 20 or not evidence.lossless


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_the_estimate_follows_the_quantiser(tmp_path, codec):
    fine, middle, coarse = (
        measure_coding(coded(tmp_path / "in.mkv", codec, qp=qp)).seen for qp in ("16", "30", "42")
    )
    assert fine + 3 < middle < coarse - 3 and middle == pytest.approx(29, abs=5)


def test_a_pipe_is_judged_like_its_file(tmp_path):
    decoded = again(coded(tmp_path / "first.mkv", crf="35"), tmp_path / "in.y4m", "wrapped_avframe")
    words = [*COMMAND, "-", tmp_path / "out.y4m", "--scale=2", "--preset=fast", "--json"]
    result = json.loads(
        subprocess.run(words, input=decoded.read_bytes(), capture_output=True, check=True).stdout
    )
    assert (result["source"], result["frames"]) == ("heavy", 12)


def test_a_png_that_was_a_jpeg_is_found(tmp_path):
    small = Image.fromarray(scene()).resize((256, 256), Image.Resampling.LANCZOS)
    small.save(tmp_path / "clean.png")
    small.save(tmp_path / "coded.jpg", quality=30)
    Image.open(tmp_path / "coded.jpg").save(tmp_path / "coded.png")
    clean, spoilt = (
        upscale_still(
            tmp_path / name, tmp_path / f"out-{name}", Options({"preset": "fast", "scale": 2})
        ).source
        for name in ("clean.png", "coded.png")
    )
    assert clean == "clean" and spoilt in ("compressed", "heavy")


def screen(_):
    image = Image.new("RGB", (320, 240), "white")
    for row in range(15):
        ImageDraw.Draw(image).rectangle((0, 16 * row, 63, 16 * row + 7), (40, 90, 17 * row))
        ImageDraw.Draw(image).text((72, 16 * row), f"Line {row} of a plain list of files", "black")
    return image


@pytest.mark.parametrize(
    "change",
    [
        lambda image: image,
        lambda image: image.filter(ImageFilter.GaussianBlur(1.5)),
        lambda image: image.resize((640, 640), Image.Resampling.BICUBIC),
        lambda image: image.resize((40, 40)).quantize(16).resize((320, 320), Image.Resampling.NEAREST),
        lambda image: image.quantize(64),
        screen,
    ],
    ids=["sharp", "blurred", "stretched", "pixel art", "palette", "screen"],
)
def test_what_was_never_coded_stays_clean(change):
    image = change(Image.fromarray(scene()).resize((320, 320), Image.Resampling.LANCZOS))
    assert samples_of(np.asarray(image.convert("RGB")), CodingEvidence("png")).coding().seen < 20


@pytest.mark.parametrize("shape", [(1, 1), (11, 500), (40, 40), (500, 500)])
def test_a_tiny_or_flat_picture_gives_no_estimate(shape):
    luma = np.random.default_rng(0).integers(255, size=shape) * (shape != (500, 500))
    assert estimated_quantiser(patches_of(luma, 8, 8192)) is None
