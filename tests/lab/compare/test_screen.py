import av
import numpy as np
import pytest

from vidshear.lab.compare.screen import as_shown, most_detailed
from vidshear.video.pixels import planes_of
from vidshear.video.reading.reader import VideoReader

COLOURS = np.array([[200, 40, 30], [30, 180, 60], [40, 60, 210], [255, 255, 255], [0, 0, 0], [120, 120, 120]])


def shown(path, frame, *, turn=None, **tags):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25, width=frame.width, height=frame.height)
        stream.codec_context.pix_fmt = frame.format.name
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
            setattr(frame, name, value)
        if turn:
            stream.set_display_rotation(turn[0], hflip=turn[1])
        container.mux([*stream.encode(frame), *stream.encode(None)])
    with VideoReader(path) as reader:
        return as_shown(next(reader.frames()), reader.info)


def flat(luma, blue=512, red=512):
    frame = av.VideoFrame(16, 16, "yuv420p10le")
    for plane, value in zip(planes_of(frame), (luma, blue, red), strict=True):
        plane[:] = value
    return frame


@pytest.mark.parametrize(
    ("pix_fmt", "width", "matrix", "extent", "tags"),
    [
        ("yuv420p", 96, "ITU709", "MPEG", {"colorspace": 1}),
        ("yuv420p", 96, "ITU709", "JPEG", {"colorspace": 1, "color_range": 2}),
        ("yuv422p10le", 96, "ITU601", "MPEG", {"colorspace": 6}),
        ("yuv444p", 96, "ITU601", "MPEG", {"colorspace": 2}),
        ("yuv444p", 1296, "ITU709", "MPEG", {"colorspace": 2}),
    ],
)
def test_colours_come_back_as_they_were_drawn(pix_fmt, width, matrix, extent, tags, tmp_path):
    bars = np.tile(np.repeat(COLOURS, width // 6, axis=0), (16, 1, 1)).astype(np.uint8)
    frame = av.VideoFrame.from_ndarray(bars, "rgb24")
    frame = frame.reformat(format=pix_fmt, dst_colorspace=matrix, dst_color_range=extent)
    pixels = shown(tmp_path / "bars.mkv", frame, **tags)
    np.testing.assert_allclose(pixels[8, width // 12 :: width // 6], COLOURS, atol=2)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_the_picture_is_upright(degrees, mirrored, tmp_path):
    stored = np.random.default_rng(0).integers(0, 256, (16, 32), np.uint8)
    frame = av.VideoFrame.from_ndarray(stored, "gray")
    pixels = shown(tmp_path / "turned.mkv", frame, turn=(degrees, mirrored), color_range=2)
    turned = np.rot90(stored, degrees // 90)
    np.testing.assert_array_equal(pixels[..., 1], turned[:, ::-1] if mirrored else turned)


@pytest.mark.parametrize(("transfer", "grey_card", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_hdr_keeps_its_midtones_and_its_highlights(transfer, grey_card, white, tmp_path):
    """The levels are those of ITU-R BT.2408."""
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer}
    levels = [
        shown(tmp_path / "hdr.mkv", flat(64 + 876 * level), **tags)[0, 0]
        for level in (0, grey_card, white, 1)
    ]
    assert all(np.ptp(pixel) <= 1 for pixel in levels)
    black, grey, diffuse, peak = (int(pixel[0]) for pixel in levels)
    assert black == 0 and 95 < grey < 120 and 215 < diffuse < peak - 10


def test_a_wide_gamut_is_not_shown_dull(tmp_path):
    narrow, wide = (
        shown(tmp_path / "red.mkv", flat(450, 480, 600), colorspace=9, color_primaries=primaries)[0, 0]
        for primaries in (1, 9)
    )
    assert np.ptp(wide) > 1.3 * np.ptp(narrow)


def test_detail_is_found_in_texture_and_not_at_a_letterbox():
    luma = np.full((400, 640), 200, np.uint8)
    luma[:60] = 16
    noise = np.random.default_rng(0).integers(0, 40, (72, 96), np.uint8)
    luma[304:376, 480:576] -= noise
    luma[120:192, 40:136] -= noise // 4
    assert [region.box for region in most_detailed(luma, (96, 72), 2)] == [
        (480, 304, 96, 72),
        (40, 120, 96, 72),
    ]
