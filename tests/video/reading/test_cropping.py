"""The container's crop, the user's, and black bars."""

import struct
from fractions import Fraction

import numpy as np
import pytest

from tests.clips import decode, make_clip, picture, says, upscale
from vidshear.errors import SettingsError
from vidshear.video.input_options import Crop
from vidshear.video.reading.cropping import as_stored

SIZE = (160, 120)


def boxed(top=0, bottom=0, left=0, right=0, change=lambda number, pixels: None):
    def draw(number, size):
        pixels = np.zeros((size[1], size[0], 3), np.uint8)
        inner = Crop(top, bottom, left, right).size_of(size)
        pixels[top : top + inner[1], left : left + inner[0]] = picture(number, inner)
        change(number, pixels)
        return pixels

    return draw


def assert_is_the_picture(path, inner, tolerance=4):
    after = decode(path)
    wanted = decode(make_clip(path.with_name("wanted.mkv"), len(after.frames), size=inner))
    assert after.size == (2 * inner[0], 2 * inner[1]) and after.sample_aspect == 1
    assert np.abs(after.thumbnails - wanted.thumbnails).mean() < tolerance


def with_pixel_crop(path, crop, display):
    """The elements take the place of the track's name, which is padding."""
    sides = zip((0x54BB, 0x54AA, 0x54CC, 0x54DD, 0x54B0, 0x54BA), (*crop, *display), strict=True)
    added = b"".join(struct.pack(">HBH", kind, 0x82, value) for kind, value in sides)
    make_clip(
        path,
        size=SIZE,
        draw=boxed(*crop),
        muxer_options={"write_crc32": "0"},
        extras=[lambda container: container.streams[0].metadata.update(title="~" * (len(added) - 3))],
    )
    data = path.read_bytes().replace(
        b"\x53\x6e" + bytes([0x80 | len(added) - 3]) + b"~" * (len(added) - 3), b""
    )
    at = data.index(b"\xb0\x81\xa0\xba\x81\x78")
    path.write_bytes(data[: at - 1] + bytes([data[at - 1] + len(added)]) + added + data[at:])
    return path


@pytest.mark.parametrize("display", [(148, 90), SIZE], ids=["as specified", "as mkvmerge leaves it"])
def test_matroskas_crop_is_applied(tmp_path, display):
    source = with_pixel_crop(tmp_path / "in.mkv", (20, 10, 4, 8), display)
    result = upscale(source, tmp_path / "out.mp4")
    assert (result.crop, result.source_size) == ((20, 10, 4, 8), (148, 90))
    assert_is_the_picture(tmp_path / "out.mp4", (148, 90))
    assert upscale(source, tmp_path / "more.mp4", crop="2:0:0:0").crop == (22, 10, 4, 8)
    assert upscale(source, tmp_path / "all.mp4", crop="none").size == (320, 240)


def test_quicktimes_clean_aperture_is_applied(tmp_path):
    source = make_clip(tmp_path / "in.mov", size=SIZE, draw=boxed(20, 10, 4, 8))
    data = bytearray(source.read_bytes())
    box, at = struct.pack(">I4s8i", 40, b"clap", 148, 1, 180, 2, -2, 1, 5, 1), data.rindex(b"avcC") - 4
    for kind in (b"moov", b"trak", b"minf", b"mdia", b"stbl", b"stsd", b"avc1"):
        start = data.rindex(kind, 0, at) - 4
        struct.pack_into(">I", data, start, int.from_bytes(data[start : start + 4]) + len(box))
    source.write_bytes(data[:at] + box + data[at:])
    assert upscale(source, tmp_path / "out.mp4").crop == (20, 10, 4, 8)
    assert_is_the_picture(tmp_path / "out.mp4", (148, 90))


@pytest.mark.parametrize("crop", [(16, 16, 0, 0), (0, 0, 50, 50), (10, 22, 2, 4), (0, 0, 0, 0)])
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le"])
def test_bars_are_found(tmp_path, crop, pix_fmt):
    source = make_clip(
        tmp_path / "in.mkv", size=SIZE, draw=boxed(*crop), pix_fmt=pix_fmt, options={"crf": "12"}
    )
    result = upscale(source, tmp_path / "out.mkv", crop="auto")
    assert result.crop == crop and not result.warnings
    assert_is_the_picture(tmp_path / "out.mkv", Crop(*crop).size_of(SIZE))


def test_dark_scenes_do_not_widen_the_bars(tmp_path):
    def darken(number, pixels):
        if not 30 < number < 34:
            pixels[:60] = 0

    source = make_clip(tmp_path / "in.mkv", 60, size=SIZE, draw=boxed(16, 16, change=darken))
    assert upscale(source, tmp_path / "out.mkv", crop="auto").crop == (16, 16, 0, 0)


def test_a_night_sky_and_a_black_video_are_no_bars(tmp_path):
    def skyline(number, pixels):
        for x in range(SIZE[0]):
            pixels[: 30 + abs(x - 80) // 2, x] = 0

    for name, draw in {
        "sky": boxed(change=skyline),
        "black": lambda number, size: 0 * picture(0, size),
    }.items():
        result = upscale(
            make_clip(tmp_path / f"{name}.mp4", size=SIZE, draw=draw), tmp_path / f"{name}.mkv", crop="auto"
        )
        assert result.crop == (0, 0, 0, 0) and says(result, "--crop")


def subtitle_in(frames):
    def add(number, pixels):
        pixels[104:112, 60:100] = 255 * (number in frames)

    return boxed(24, 24, change=add)


def test_a_bar_with_subtitles_is_kept(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 40, size=SIZE, draw=subtitle_in(range(25, 30)))
    result = upscale(source, tmp_path / "out.mkv", crop="auto")
    assert result.crop == (24, 0, 0, 0) and says(result, "the dark part at the bottom is kept")


def test_a_subtitle_that_no_sample_met_is_a_warning(tmp_path):
    source = make_clip(
        tmp_path / "in.mkv",
        60,
        size=SIZE,
        rate=2,
        draw=subtitle_in([27]),
        options={"g": "15", "sc_threshold": "0"},
    )
    result = upscale(source, tmp_path / "out.mkv", crop="auto")
    assert result.crop == (24, 24, 0, 0) and says(result, "in the bars that were cut")


def test_the_size_follows_the_crop(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 1, size=SIZE)
    result = upscale(source, tmp_path / "out.mkv", size="360p", crop=" 15:17 : 0:0")
    assert (result.crop, result.size) == ((14, 16, 0, 0), (640, 360)) and says(
        result, "chroma cannot be divided"
    )


@pytest.mark.parametrize(
    ("matrix", "turn"), [((0, 1, 0, -1, 0), -1), ((0, -1, 0, 1, 0), 1), ((-1, 0, 0, 0, -1), 2)]
)
def test_sides_are_named_as_they_are_seen(matrix, turn):
    stored, (top, bottom, left, right) = np.arange(400).reshape(20, 20), as_stored(Crop(1, 2, 3, 4), matrix)
    assert np.array_equal(
        np.rot90(stored[top:-bottom, left:-right], turn), np.rot90(stored, turn)[1:-2, 3:-4]
    )


@pytest.mark.parametrize("crop", ["1:2:3", "-2:0:0:0", "a", 8, (1.5, 0, 0, 0), "24:24:0:0"])
def test_a_bad_crop_is_refused(tmp_path, crop):
    with pytest.raises(SettingsError, match=r"not understood|leaves nothing of 64x48"):
        upscale(make_clip(tmp_path / "in.mp4", 1), tmp_path / "out.mp4", crop=crop)
    assert [path.name for path in tmp_path.iterdir()] == ["in.mp4"]


def test_a_change_of_aspect_ratio_is_noted(tmp_path):
    def shaped(width):
        def set_aspect(container):
            container.streams[0].codec_context.sample_aspect_ratio = Fraction(width, 3)

        return set_aspect

    parts = [
        make_clip(
            tmp_path / f"{n}.ts", times=range(10 * n, 10 * n + 10), codec="mpeg2video", extras=[shaped(3 + n)]
        )
        for n in (0, 1)
    ]
    assert not upscale(parts[1], tmp_path / "steady.mkv").notes
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert upscale(tmp_path / "in.ts", tmp_path / "out.mkv").notes == ("shape changes midway",)
