import io

import av
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps, ImageSequence, PngImagePlugin

from vidshear.cli.main import run
from vidshear.errors import InputError, OutputError, SettingsError
from vidshear.jobs.still import is_still, upscale_still
from vidshear.options import Options
from vidshear.pipeline.sources import CodingEvidence, class_of, coding_of
from vidshear.stills.reading import Still, read_pages, read_still
from vidshear.stills.writing import encode_still, fitted_still

Tag = ExifTags.Base
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
SUFFIXES = ["png", "jpg", "tif", "webp"]


def ramps(channels, dtype=np.uint8, scale=1):
    """A different slope in each channel, sampled at `scale` times 24x16."""
    y, x = (np.mgrid[: 16 * scale, : 24 * scale] + 0.5) / scale
    planes = [0.1 + x / 40, 0.2 + y / 30, 0.9 - x / 60 - y / 50, 0.4 + x / 50][:channels]
    return np.rint(np.dstack(planes) * np.iinfo(dtype).max).astype(dtype)


def enlarge(source, output, preset="fir", **options):
    return upscale_still(source, output, Options({"preset": preset, "scale": 2, **options}))


def write(path, pixels, **metadata):
    still = Still(pixels, CodingEvidence("png", lossless=True), **metadata)
    path.write_bytes(encode_still(still, {".png": "PNG", ".tif": "TIFF"}[path.suffix])[0])
    return path


def camera_exif(orientation=6):
    exif = Image.Exif()
    exif.update({Tag.Orientation: orientation, Tag.Make: "Acme"})
    exif[ExifTags.IFD.Exif] = {Tag.ExifImageWidth: 24, Tag.DateTimeOriginal: "2020:01:02 03:04:05"}
    return exif


def test_the_suffix_tells_a_still():
    assert is_still("a.PNG") and is_still("b.c.jpeg") and not is_still("a.mp4") and not is_still("png")


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_lossless_formats_keep_channels_depth_and_tags(tmp_path, suffix, dtype, channels):
    source = write(tmp_path / f"in.{suffix}", ramps(channels, dtype), icc_profile=PROFILE, exif=camera_exif())
    np.testing.assert_array_equal(read_still(source).pixels, ramps(channels, dtype))
    result = enlarge(source, tmp_path / f"out.{suffix}", preset="bicubic", scale=4)
    output = read_still(tmp_path / f"out.{suffix}")
    assert (result.source_size, result.size, result.warnings) == ((24, 16), (96, 64), ())
    assert (output.pixels.dtype, output.icc_profile, output.exif[Tag.Orientation]) == (dtype, PROFILE, 6)
    # For 16 bits this is a quarter of an 8-bit step.
    error = output.pixels.astype(int) - ramps(channels, dtype, 4)
    assert np.abs(error[16:-16, 16:-16]).max() <= (1 if dtype == np.uint8 else 64)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_16_bit_colour_is_what_other_programs_read(tmp_path, suffix):
    pixels = np.random.default_rng(0).integers(0, 65536, (700, 300, 3), np.uint16)  # two TIFF strips
    path = write(tmp_path / f"deep.{suffix}", pixels)
    np.testing.assert_array_equal(np.asarray(Image.open(path)), pixels >> 8)
    with av.open(str(path)) as container:
        np.testing.assert_array_equal(next(container.decode()).to_ndarray(format="rgb48le"), pixels)


@pytest.mark.parametrize("source_suffix", SUFFIXES)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_profile_and_exif_pass_between_all_formats(tmp_path, source_suffix, suffix):
    source, output = tmp_path / f"in.{source_suffix}", tmp_path / f"out.{suffix}"
    Image.fromarray(ramps(3)).save(source, icc_profile=PROFILE, exif=camera_exif().tobytes())
    assert enlarge(source, output).warnings == ()
    image = Image.open(output)
    exif = image.getexif()
    assert (image.info["icc_profile"], exif[Tag.Orientation], exif[Tag.Make]) == (PROFILE, 6, "Acme")
    assert exif.get_ifd(ExifTags.IFD.Exif) == {
        Tag.ExifImageWidth: 48,
        Tag.DateTimeOriginal: "2020:01:02 03:04:05",
    }
    shown = np.asarray(ImageOps.exif_transpose(image), int)
    assert np.abs(shown - np.rot90(ramps(3, scale=2), -1)).mean() < 5  # lossy formats halve the chroma


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_read_as_stored(tmp_path, orientation):
    Image.fromarray(ramps(3)).save(tmp_path / "in.tif", exif=camera_exif(orientation).tobytes())
    np.testing.assert_array_equal(read_still(tmp_path / "in.tif").pixels, ramps(3))


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (ramps(3, np.uint16), {"byteorder": ">"}),
        (ramps(4, np.uint16), {"compression": "zlib", "extrasamples": ["unassalpha"]}),
        (ramps(1, np.uint16), {"photometric": "miniswhite"}),
        (ramps(3), {"bigtiff": True}),
        (ramps(3), {"tile": (16, 16)}),
    ],
)
def test_tiffs_of_another_writer_are_read(tmp_path, pixels, options):
    stored = ~pixels[..., 0] if options.get("photometric") == "miniswhite" else pixels
    pytest.importorskip("tifffile").imwrite(tmp_path / "in.tif", stored, **options)
    still = read_still(tmp_path / "in.tif")
    np.testing.assert_array_equal(still.pixels, pixels)
    assert still.warnings == []


@pytest.mark.parametrize("options", [{"bigtiff": True}, {"tile": (16, 16)}])
def test_16_bit_colour_that_would_be_misread_is_refused(tmp_path, options):
    pytest.importorskip("tifffile").imwrite(tmp_path / "in.tif", ramps(3, np.uint16), **options)
    with pytest.raises(InputError, match="save it as PNG"):
        read_still(tmp_path / "in.tif")


def test_png_keeps_text_gamma_and_printed_size(tmp_path):
    extras = PngImagePlugin.PngInfo()
    extras.add_text("Title", "ramps")
    extras.add(b"gAMA", (100000).to_bytes(4))
    Image.fromarray(ramps(3)).save(tmp_path / "in.png", pnginfo=extras, dpi=(254, 254))
    enlarge(tmp_path / "in.png", tmp_path / "out.png")
    info = Image.open(tmp_path / "out.png").info
    assert (info["Title"], info["gamma"], info["dpi"]) == ("ramps", 1.0, (508, 508))
    colour, text = enlarge(tmp_path / "in.png", tmp_path / "out.jpg").warnings
    assert "colour tags" in colour and "text" in text


def test_hidden_colours_leave_no_fringe(tmp_path):
    pixels = np.zeros((16, 24, 4), np.uint8)
    pixels[..., 1] = 255
    pixels[4:12, 6:18] = 200, 30, 30, 255
    enlarge(write(tmp_path / "in.png", pixels), tmp_path / "out.png", scale=4)
    output = read_still(tmp_path / "out.png").pixels
    assert np.abs(output[output[..., 3] > 2][:, :3].astype(int) - (200, 30, 30)).max() <= 1


def test_a_palette_with_a_clear_colour_becomes_rgba(tmp_path):
    Image.fromarray(ramps(3)).quantize(8).save(tmp_path / "in.png", transparency=0)
    enlarge(tmp_path / "in.png", tmp_path / "out.png")
    image = Image.open(tmp_path / "out.png")
    assert image.mode == "RGBA" and image.getextrema()[3] == (0, 255)


def test_what_a_format_cannot_hold_gets_a_warning(tmp_path):
    source = write(tmp_path / "in.png", ramps(4, np.uint16))
    alpha, depth = enlarge(source, tmp_path / "out.jpg").warnings
    assert "alpha" in alpha and "8 bits" in depth and "out.jpg" in alpha
    Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / "print.jpg")
    assert "CMYK" in enlarge(tmp_path / "print.jpg", tmp_path / "print.png").warnings[0]
    assert Image.open(tmp_path / "print.png").getpixel((4, 4)) == (255, 0, 0)


@pytest.mark.parametrize("suffix", ["png", "tif", "webp"])
def test_further_pictures_in_a_file_get_a_warning(tmp_path, suffix):
    first, second = (Image.new("RGB", (8, 8), colour) for colour in ("red", "blue"))
    first.save(tmp_path / f"in.{suffix}", save_all=True, append_images=[second])
    assert "only the first" in enlarge(tmp_path / f"in.{suffix}", tmp_path / "out.png").warnings[0]


def test_a_tiff_keeps_all_its_pages(tmp_path):
    pages, data = [ramps(3), ramps(4, np.uint16, 2), ramps(1)[:15, :7]], b""
    for pixels in pages:
        data = encode_still(
            Still(pixels, CodingEvidence("png", lossless=True), exif=camera_exif(1)), "TIFF", data
        )[0]
    (tmp_path / "in.tif").write_bytes(data)
    assert not enlarge(tmp_path / "in.tif", tmp_path / "out.tif").warnings
    for page, pixels, made in zip(
        ImageSequence.Iterator(Image.open(tmp_path / "out.tif")),
        pages,
        read_pages(tmp_path / "out.tif"),
        strict=True,
    ):
        assert page.size == made.size == (2 * pixels.shape[1], 2 * pixels.shape[0])
        assert made.pixels.mean((0, 1)) == pytest.approx(pixels.mean((0, 1)), rel=0.01)
        assert page.getexif().get_ifd(ExifTags.IFD.Exif)[Tag.DateTimeOriginal] == "2020:01:02 03:04:05"
    (tmp_path / "cut.tif").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match="cut short"):
        enlarge(tmp_path / "cut.tif", tmp_path / "short.tif")


@pytest.mark.parametrize("options", [{"bigtiff": True}, {"byteorder": ">"}])
def test_a_thumbnail_is_no_page(tmp_path, options):
    with pytest.importorskip("tifffile").TiffWriter(tmp_path / "in.tif", **options) as file:
        for scale, kind in ((2, 0), (1, 1), (3, 0)):
            file.write(ramps(3, scale=scale), subfiletype=kind)
    assert [page.size for page in read_pages(tmp_path / "in.tif")] == [(48, 32), (72, 48)]


def test_lossy_alpha_leaves_no_fringe():
    pixels = np.full((16, 24, 4), (0, 0, 0, 2), np.uint8)
    pixels[4:12, 6:18] = 200, 30, 30, 255
    made = fitted_still(Still(pixels, CodingEvidence("av1")), "PNG").pixels
    assert (made[..., :3] == (200, 30, 30)).all() and (made[..., 3] == pixels[..., 3]).all()


@pytest.mark.parametrize(
    ("name", "options", "source"),
    [
        ("a.png", {}, "clean"),
        ("a.jpg", {"quality": 100}, "light"),
        ("a.jpg", {"quality": 30}, "heavy"),
        ("a.webp", {"lossless": True, "icc_profile": PROFILE}, "clean"),
        ("a.webp", {"icc_profile": PROFILE}, "compressed"),
    ],
)
def test_the_source_class_follows_the_coding(tmp_path, name, options, source):
    Image.fromarray(ramps(3)).save(tmp_path / name, **options)
    assert class_of(coding_of(read_still(tmp_path / name).coding)) == source


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "WebP"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_cut_file_is_refused_in_one_line(tmp_path, capfd, kind, dtype, share):
    noise = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (40, 40, 3), dtype)
    data = encode_still(Still(noise, CodingEvidence("png", lossless=True)), kind)[0]
    (tmp_path / "in.png").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"^\S*in\.png: [^\n]*; [^\n]*$"):
        enlarge(tmp_path / "in.png", tmp_path / "out.png")
    assert [path.name for path in tmp_path.iterdir()] == ["in.png"]
    assert capfd.readouterr().err == ""


def test_floating_point_samples_are_refused(tmp_path):
    Image.new("F", (8, 8)).save(tmp_path / "in.tif")
    with pytest.raises(InputError, match="floating-point"):
        enlarge(tmp_path / "in.tif", tmp_path / "out.tif")


def test_bad_targets_lose_nothing(tmp_path):
    source, existing = write(tmp_path / "in.png", ramps(3)), tmp_path / "out.png"
    existing.write_bytes(b"precious")
    before = source.read_bytes()
    for output, options in ((existing, {}), (source, {"overwrite": True}), (tmp_path / "out.mp4", {})):
        with pytest.raises(OutputError):
            enlarge(source, output, **options)
    with pytest.raises(SettingsError, match=r"in\.png: .* not larger"):
        enlarge(source, existing, scale=None, size="12x8", overwrite=True)
    with pytest.raises(InputError, match=r"absent\.png"):
        enlarge(tmp_path / "absent.png", existing, overwrite=True)
    assert (source.read_bytes(), existing.read_bytes()) == (before, b"precious")
    enlarge(source, existing, overwrite=True)
    assert Image.open(io.BytesIO(existing.read_bytes())).size == (48, 32)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_damaged_exif_still_gives_its_orientation(tmp_path, suffix):
    Image.fromarray(ramps(3)).save(tmp_path / "in.jpg", exif=camera_exif().tobytes()[:-12])
    (warning,) = enlarge(tmp_path / "in.jpg", tmp_path / f"out.{suffix}").warnings
    assert "EXIF" in warning and Image.open(tmp_path / f"out.{suffix}").getexif()[Tag.Orientation] == 6


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_the_command_enlarges_a_still_with_the_default_preset(tmp_path, dtype):
    source = write(tmp_path / "in.png", ramps(4, dtype))
    assert run([str(source), str(tmp_path / "out.png"), "--scale", "4"]) == 0
    error = read_still(tmp_path / "out.png").pixels.astype(int) - ramps(4, dtype, 4)
    assert np.abs(error).mean() < np.iinfo(dtype).max / 255


def test_webp_is_lossless_on_request(tmp_path):
    Image.fromarray(ramps(3)).save(tmp_path / "in.jpg")
    for name in ("out.png", "out.webp"):
        enlarge(tmp_path / "in.jpg", tmp_path / name, lossless=True)
    np.testing.assert_array_equal(*(read_still(tmp_path / name).pixels for name in ("out.png", "out.webp")))
