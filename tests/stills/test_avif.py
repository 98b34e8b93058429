import io
import struct

import av
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps, features

from tests.clips import decode, says, upscale
from vidshear.cli.main import run
from vidshear.errors import InputError
from vidshear.jobs.still import is_still_job, upscale_still
from vidshear.options import Options
from vidshear.pipeline.sources import class_of, coding_of
from vidshear.stills.reading import png_chunks, read_still
from vidshear.video.pixels import planes_of
from vidshear.video.writing.priority import keeping_priority

Tag = ExifTags.Base


def ramps(mode):
    y, x = np.mgrid[:32, :48]
    return Image.fromarray(np.dstack([30 + 4 * x, 50 + 5 * y, 220 - x - y, 90 + 3 * x]).astype("u1")).convert(
        mode
    )


def enlarge(source, output, **options):
    return upscale_still(source, output, Options({"preset": "fir", "scale": 2, **options}))


def deep_avif(path, **tags):
    """A grey ramp of 10 bits, in steps that 8 bits cannot hold."""
    frame = av.VideoFrame(256, 64, "yuv420p10le")
    luma, *chroma = planes_of(frame)
    luma[:], chroma[0][:], chroma[1][:] = 400 + np.arange(256) // 2, 512, 512
    with keeping_priority(), av.open(path, "w", "avif") as file:
        stream = file.add_stream("libsvtav1", 1, {"crf": "1"}, width=256, height=64)
        stream.codec_context.pix_fmt = frame.format.name
        for name, value in {"color_range": 1, "colorspace": 1, **tags}.items():
            setattr(stream.codec_context, name, value)
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L"])
def test_colour_alpha_and_grey_are_kept(tmp_path, mode):
    ramps(mode).save(tmp_path / "in.avif", quality=95, **({"subsampling": "4:0:0"} if mode == "L" else {}))
    assert not enlarge(tmp_path / "in.avif", tmp_path / "out.png").warnings
    after = Image.open(tmp_path / "out.png")
    assert (after.mode, after.size) == (mode, (96, 64))
    assert np.abs(np.asarray(after, int)[::2, ::2] - np.asarray(ramps(mode))).mean() < 2


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_profile_and_exif_are_kept(tmp_path, orientation):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif.update({Tag.Orientation: orientation, Tag.Make: "Acme"})
    ramps("RGB").save(tmp_path / "in.avif", icc_profile=profile, exif=exif.tobytes(), xmp=b"<x/>")
    enlarge(tmp_path / "in.avif", tmp_path / "out.png")
    after = Image.open(tmp_path / "out.png")
    assert (after.info["icc_profile"], after.info["xmp"], after.getexif()[Tag.Make]) == (
        profile,
        b"<x/>",
        "Acme",
    )
    assert after.getexif().get(Tag.Orientation, 1) == orientation
    assert ImageOps.exif_transpose(after).size == ((64, 96) if orientation > 4 else (96, 64))


def test_ten_bits_are_kept(tmp_path):
    still = read_still(deep_avif(tmp_path / "in.avif"))
    wanted = (400 + np.arange(256) // 2 - 64) / 876 * 65535
    assert still.depth == 16 and not still.warnings and not still.png_chunks
    assert np.abs(still.pixels - wanted[:, None]).mean() < 257 / 5 and len(np.unique(still.pixels)) > 100


def test_hdr_colours_are_tagged_or_converted(tmp_path):
    source = deep_avif(tmp_path / "in.avif", color_primaries=9, color_trc=16, colorspace=9)
    assert not enlarge(source, tmp_path / "out.png").warnings
    assert dict(png_chunks((tmp_path / "out.png").read_bytes()))[b"cICP"] == bytes([9, 16, 0, 1])
    assert "converted to sRGB" in enlarge(source, tmp_path / "out.tif").warnings[0]
    assert not enlarge(source, tmp_path / "sdr.png", sdr=True).warnings
    marked, asked, unasked = (read_still(tmp_path / name) for name in ("out.png", "sdr.png", "out.tif"))
    np.testing.assert_array_equal(asked.pixels, unasked.pixels)
    # The signal 0.384 is 27 cd/m², nearly a grey card.
    assert not asked.png_chunks and [each.pixels.min() >> 8 for each in (marked, asked)] == pytest.approx(
        [98, 110], abs=2
    )


@pytest.mark.parametrize(("quality", "source"), [(100, "clean"), (60, "compressed")])
def test_the_source_class_follows_the_coding(tmp_path, quality, source):
    ramps("RGBA").save(tmp_path / "in.avif", quality=quality)
    assert class_of(coding_of(read_still(tmp_path / "in.avif").coding)) == source


def test_an_animation_is_a_still_only_with_a_warning(tmp_path):
    ramps("RGB").save(
        source := tmp_path / "in.avif", save_all=True, append_images=[ramps("L").convert("RGB")]
    )
    assert "only the first" in enlarge(source, tmp_path / "out.png").warnings[0]
    assert not is_still_job(source, tmp_path / "f%04d.png")


@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_an_animation_keeps_its_frames_as_a_video(tmp_path, mode):
    later = [ramps(mode).rotate(angle) for angle in (10, 20, 30)]
    ramps(mode).save(source := tmp_path / "in.avif", save_all=True, append_images=later, duration=100)
    result = upscale(source, tmp_path / "out.mkv")
    after = decode(tmp_path / "out.mkv")
    assert after.size == (96, 64) and after.times == pytest.approx([0, 0.1, 0.2, 0.3])
    assert says(result, "becomes opaque") == (mode == "RGBA") and not says(result, "cover")


def test_its_crop_is_applied(tmp_path):
    ramps("RGB").save(whole := io.BytesIO(), "AVIF", quality=100)
    data = bytearray(whole.getvalue())
    crop = struct.pack(">I4s8i", 40, b"clap", 20, 1, 10, 1, -4, 1, 3, 1)
    for kind in (b"meta", b"iprp", b"ipco"):
        at = data.index(kind) - 4
        struct.pack_into(">I", data, at, int.from_bytes(data[at : at + 4]) + len(crop))
    at = data.index(b"iloc") + 18  # the place of the picture's data
    struct.pack_into(">I", data, at, int.from_bytes(data[at : at + 4]) + len(crop))
    at = data.index(b"ipma") - 4
    (tmp_path / "in.avif").write_bytes(data[:at] + crop + data[at:])
    still = read_still(tmp_path / "in.avif")
    np.testing.assert_array_equal(still.pixels, np.asarray(Image.open(whole))[14:24, 10:30])
    assert not still.warnings


@pytest.mark.parametrize("kept", [20, 200, -20])
def test_a_cut_file_is_refused(tmp_path, kept):
    ramps("RGB").save(whole := io.BytesIO(), "AVIF")
    (tmp_path / "in.avif").write_bytes(whole.getvalue()[:kept])
    with pytest.raises(InputError, match=r"in\.avif: the picture is damaged or cut short"):
        read_still(tmp_path / "in.avif")


def test_a_pillow_without_avif_is_named(tmp_path, monkeypatch):
    ramps("RGB").save(tmp_path / "in.avif")
    monkeypatch.setitem(features.modules, "avif", ("PIL._absent", "version"))
    with pytest.raises(InputError, match="Pillow was built without AVIF"):
        read_still(tmp_path / "in.avif")


def test_avif_as_an_output_gets_one_line(tmp_path, capsys):
    ramps("RGB").save(tmp_path / "in.png")
    assert run([str(tmp_path / "in.png"), str(tmp_path / "out.avif"), "--scale", "2"])
    [line] = capsys.readouterr().err.splitlines()
    assert "AVIF is read but not written" in line and not (tmp_path / "out.avif").exists()
