"""`upscale_image`"""

import logging
import subprocess
import sys

import numpy as np
import pytest
from PIL import ExifTags, Image
from skimage import data

from tests.clips import cut_short, make_clip
from tests.pictures import psnr
from vidshear import InputError, OutputError, SettingsError, upscale_image, upscale_plane, upscale_video
from vidshear.cli.main import run

RGB = data.astronaut()[80:128, 180:244]
RGBA = np.dstack([RGB, np.where(RGB[..., 0] > 120, 255, 0).astype(np.uint8)])


def by_the_command(path, *flags):
    output = path.with_name("command.png")
    assert not run([str(path), str(output), "-q", *flags])
    with Image.open(output) as image:
        return np.asarray(image)


@pytest.mark.parametrize(
    "pixels",
    [RGB, RGBA, RGB[..., 1], RGBA[..., 2:], RGB[..., 1] * np.uint16(257)],
    ids=["RGB", "RGBA", "L", "LA", "I;16"],
)
def test_every_way_gives_the_picture_of_the_command(pixels, tmp_path):
    (image := Image.fromarray(pixels)).save(source := tmp_path / "in.png")
    expected = by_the_command(source, "--scale", "2")
    np.testing.assert_array_equal(upscale_image(pixels, scale=2), expected, strict=True)
    enlarged = upscale_image(image, scale=2)
    assert enlarged.mode == image.mode and np.array_equal(enlarged, expected)
    assert upscale_image(source, tmp_path / "out.png", scale=2).size == (128, 96)
    assert (tmp_path / "out.png").read_bytes() == (tmp_path / "command.png").read_bytes()


def test_an_opened_jpeg_is_restored_as_its_file_is_and_keeps_its_metadata(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.fromarray(RGB).save(
        source := tmp_path / "in.jpg", quality=30, exif=exif, dpi=(100, 100), icc_profile=b"p"
    )
    with Image.open(source) as image:
        enlarged = upscale_image(image, size="96:-1")
    assert np.array_equal(enlarged, by_the_command(source, "--size", "96:-1"))
    assert enlarged.getexif()[ExifTags.Base.Orientation] == 6
    assert (enlarged.info["dpi"], enlarged.info["icc_profile"]) == ((200, 200), b"p")


@pytest.mark.parametrize(("mode", "new"), [("P", "RGB"), ("1", "L"), ("YCbCr", "RGB"), ("I", "I")])
def test_other_modes(mode, new):
    image = Image.fromarray(RGB).convert(mode)
    enlarged = upscale_image(image, scale=1, preset="fir")
    assert enlarged.mode == new and np.array_equal(enlarged, image.convert(new))


@pytest.mark.parametrize(
    ("dtype", "white", "depth"),
    [("uint16", 1023, 10), (">u2", 65535, None), ("float16", 1, None), ("float64", 1, None)],
)
@pytest.mark.parametrize("pixels", [RGB, RGB[..., :1]], ids=["RGB", "one channel"])
def test_every_type_gives_the_same_picture(pixels, dtype, white, depth):
    enlarged = upscale_image((pixels / 255 * white).astype(dtype), scale=2, depth=depth)
    assert (enlarged.dtype, enlarged.shape) == (dtype, (96, 128, pixels.shape[2]))
    assert psnr(enlarged.astype(float) / white * 255, upscale_image(pixels, scale=2)) > 48


@pytest.mark.parametrize(
    ("given", "keywords", "words"),
    [
        ([np.moveaxis(RGB, 2, 0)], {}, r"\(3, 48, 64\).*\(height, width, 3\)"),
        ([(RGB[..., 0], RGB[::2, ::2, 1], RGB[::2, ::2, 2])], {}, r"tuple.*\(height, width, 3\)"),
        ([None], {}, "NoneType.*Pillow image"),
        ([RGB[:0]], {}, "empty"),
        ([RGB.astype(int)], {}, "pass uint8"),
        ([RGB.astype(float)], {}, r"0\.\.1"),
        ([Image.new("F", (8, 8))], {}, "float array"),
        ([Image.new("I", (8, 8), -1)], {}, "float array"),
        ([Image.new("L", (8, 8))], {"depth": 10}, "leave it out"),
        ([RGB, "out.png"], {}, "two paths"),
        (["in.png"], {}, "then the output's"),
        (["in.mp4", "out.mp4"], {}, "upscale_video"),
    ],
)
def test_mistakes_are_named(given, keywords, words):
    with pytest.raises(SettingsError, match=words):
        upscale_image(*given, scale=2, **keywords)


def test_a_palette_is_not_taken_for_grey():
    with pytest.raises(SettingsError, match="mode P"):
        upscale_plane(Image.fromarray(RGB).convert("P"), scale=2)


def test_files_are_guarded(tmp_path):
    Image.fromarray(RGB).save(source := tmp_path / "in.png")
    (output := tmp_path / "out.png").write_text("mine")
    with pytest.raises(OutputError, match="exists"):
        upscale_image(source, output, scale=2)
    assert upscale_image(source, output, scale=2, preset="fir", overwrite=True).source_size == (64, 48)
    source.write_bytes(source.read_bytes()[:999])
    with Image.open(source) as image, pytest.raises(InputError, match=r"in\.png.*cut short"):
        upscale_image(image, scale=2)


def test_warnings_and_decisions_are_logged(tmp_path, caplog):
    caplog.set_level(logging.INFO, "vidshear")
    Image.fromarray(RGBA).save(source := tmp_path / "100%s.png")
    [warning] = upscale_image(source, tmp_path / "out.jpg", scale=2, source="light", denoise=3).warnings
    upscale_image(Image.new("CMYK", (8, 8)), scale=2, preset="fir")
    assert caplog.record_tuples == [
        ("vidshear", logging.INFO, f"{source}: preset balanced, source light, denoise 3.0, chroma clean"),
        ("vidshear", logging.WARNING, warning),
        ("vidshear", logging.INFO, "the picture: preset fir"),
        ("vidshear", logging.WARNING, "the picture: its CMYK colours are converted to sRGB"),
    ]


def test_a_video_logs_its_warnings_and_decisions(tmp_path, caplog):
    caplog.set_level(logging.INFO, "vidshear")
    cut_short(source := make_clip(tmp_path / "in.mkv", 40, audio="aac"))
    with pytest.warns(RuntimeWarning):
        result = upscale_video(source, tmp_path / "out.y4m", scale=2, preset="fir", workers=1)
    logged = [(level, text) for name, level, text in caplog.record_tuples if name == "vidshear"]
    assert (logging.INFO, f"{source}: preset fir") in logged and result.warnings
    assert [text for level, text in logged if level == logging.WARNING] == [*result.warnings, result.damage]


def test_the_logger_is_silent_until_it_is_set_up():
    code = "import vidshear, PIL.Image as I; vidshear.upscale_image(I.new('CMYK', (8, 8)), preset='fir')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert done.stdout + done.stderr == b""
