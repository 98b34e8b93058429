"""Frames are fitted to their output: turned, on a background, in one colour space and of one shape."""

import json
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import BT709, decode, make_clip, picture, says, upscale
from vidshear.errors import InputError
from vidshear.video.light import Space, converted
from vidshear.video.pixels import planes_of
from vidshear.video.writing.fitting import Fit

PQ = {"colorspace": 9, "color_primaries": 9, "color_trc": 16, "color_range": 1}
HLG = PQ | {"color_trc": 18}
# A grey card and diffuse white, by ITU-R BT.2408.
SIGNALS = {16: (0.38, 0.58), 18: (0.38, 0.75), 1: (0.425, 1)}


def rgb(path, number=0):
    return decode(path).frames[number].to_ndarray(format="rgb24", threads=1).astype(int)


def write(path, frames, *, codec="libx264", first=0, turn=None, aspect=None, tags=BT709):
    with av.open(str(path), "w") as container:
        options = {"qp": "0"} if codec == "libx264" else {}
        stream = container.add_stream(codec, 25, options, width=frames[0].width, height=frames[0].height)
        stream.codec_context.pix_fmt = frames[0].format.name
        if turn:
            stream.set_display_rotation(turn[0], hflip=turn[1])
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        for target in (stream.codec_context, *frames):
            for name, value in tags.items():
                setattr(target, name, value)
        for number, frame in enumerate(frames, first):
            frame.pts, frame.time_base = number, Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def joined(folder, *parts, codec="libx264"):
    """A broadcast of five frames for each part, which is a frame and the keywords for `write`."""
    paths = (
        write(folder / f"{n}.ts", [frame] * 5, codec=codec, first=5 + 5 * n, **more)
        for n, (frame, more) in enumerate(parts)
    )
    (folder / "in.ts").write_bytes(b"".join(path.read_bytes() for path in paths))
    return folder / "in.ts"


def drawn(pixels, pix_fmt="yuv420p", matrix="ITU709", extent="MPEG"):
    frame = av.VideoFrame.from_ndarray(pixels, "rgba" if pixels.shape[2] == 4 else "rgb24")
    return frame.reformat(format=pix_fmt, dst_colorspace=matrix, dst_color_range=extent, threads=1)


def greys(left, right):
    frame = av.VideoFrame(64, 48, "yuv420p10le")
    luma, *chroma = planes_of(frame)
    luma[:, :32], luma[:, 32:], chroma[0][:], chroma[1][:] = 64 + 876 * left, 64 + 876 * right, 512, 512
    return frame


def test_a_fit_can_be_stored():
    fit = Fit(upright=True, background=0.0, rate="30000/1001", least_size=(640, 360))
    assert Fit(**json.loads(json.dumps(vars(fit)))) == fit


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p"])
@pytest.mark.parametrize("turn", [(90, False), (180, False), (270, False), (0, True), (90, True)])
def test_turned_pixels_keep_their_chroma_in_place(turn, pix_fmt, tmp_path):
    pixels = picture(0)
    shown = np.rot90(pixels, turn[0] // 90)[:, :: -1 if turn[1] else 1]

    def sited_left(pixels):
        frame, full = (
            drawn(np.ascontiguousarray(pixels), pix_fmt),
            planes_of(drawn(np.ascontiguousarray(pixels), "yuv444p")),
        )
        for plane, whole in zip(planes_of(frame)[1:], full[1:], strict=True):
            plane[:] = whole[:, ::2].reshape(len(plane), -1, plane.shape[1]).mean(1).round()
        return frame

    result = upscale(write(tmp_path / "in.mp4", [sited_left(pixels)], turn=turn), tmp_path / "turned.y4m")
    upscale(write(tmp_path / "upright.mp4", [sited_left(shown)]), tmp_path / "upright.y4m")
    made, wanted = (planes_of(decode(tmp_path / name).frames[0]) for name in ("turned.y4m", "upright.y4m"))
    assert max(np.abs(a.astype(int) - b)[3:-3, 3:-3].mean() for a, b in zip(made, wanted, strict=True)) < 0.6
    assert not result.warnings and "turned upright" in result.notes


@pytest.mark.parametrize("name", ["out.gif", "out.ts", "out.m3u8", "f%d.png"])
def test_outputs_without_a_rotation_tag_are_upright(name, tmp_path):
    source = write(tmp_path / "in.mp4", [drawn(picture(0))], turn=(90, False), aspect=Fraction(3, 2))
    upscale(source, tmp_path / name)
    made = decode(tmp_path / name)
    assert (
        made.size[0] * made.sample_aspect / made.size[1] == pytest.approx(0.5) and not made.frames[0].rotation
    )
    small = made.frames[0].reformat(48, 64, "rgb24", threads=1).to_ndarray()
    assert np.abs(small.astype(int) - np.rot90(picture(0))).mean() < 6


@pytest.mark.parametrize(("name", "background"), [("out.mp4", 0), ("f%d.jpg", 255)])
def test_dropped_alpha_leaves_a_plain_background(name, background, tmp_path):
    pixels = np.full((48, 96, 4), (40, 200, 90, 255), np.uint8)
    pixels[:, 32:, 3], pixels[:, 64:, 3] = 128, 0
    result = upscale(write(tmp_path / "in.mkv", [drawn(pixels, "yuva420p")], codec="ffv1"), tmp_path / name)
    wanted = background + np.outer([1, 0.5, 0], pixels[0, 0, :3].astype(int) - background)
    np.testing.assert_allclose(rgb(tmp_path / name)[48, 32::64], wanted, atol=4)
    assert says(result, "transparency is dropped")


@pytest.mark.parametrize("pix_fmt", ["yuva420p", "yuva444p"])
def test_a_hidden_colour_makes_no_rim(pix_fmt, tmp_path):
    pixels = np.zeros((48, 64, 4), np.uint8)
    pixels[16:32, 16:48] = 230, 230, 230, 255
    upscale(
        write(tmp_path / "in.mkv", [drawn(pixels, pix_fmt)], codec="ffv1"), tmp_path / "out.mkv", codec="ffv1"
    )
    luma, *_, alpha = planes_of(decode(tmp_path / "out.mkv").frames[0])
    error = (luma.astype(int) - luma[48, 64]) * (alpha / 255)
    assert np.abs(error).max() <= 3 and luma[16, 64] == 16


@pytest.mark.parametrize("segment_frames", [None, 8])
def test_range_and_matrix_that_change_midway_are_converted(segment_frames, tmp_path):
    source = joined(
        tmp_path,
        (drawn(picture(0)), {}),
        (drawn(picture(0), extent="JPEG"), {"tags": BT709 | {"color_range": 2}}),
        (drawn(picture(0), matrix="ITU601"), {"tags": BT709 | {"colorspace": 6}}),
        (drawn(picture(0)), {}),
    )
    result = upscale(source, tmp_path / "out.mkv", lossless=True, segment_frames=segment_frames)
    small = decode(tmp_path / "out.mkv").thumbnails
    assert len(small) == 20 and np.abs(small - small[0]).max() <= 4
    assert not result.warnings and result.notes == ("colour space changes midway",)


@pytest.mark.parametrize(("first", "later"), [(PQ, BT709), (HLG, BT709), (PQ, HLG), (HLG, PQ)])
def test_a_transfer_that_changes_midway_keeps_its_light(first, later, tmp_path):
    parts = ((greys(*SIGNALS[tags["color_trc"]]), {"tags": tags}) for tags in (first, later))
    upscale(joined(tmp_path, *parts), tmp_path / "out.mkv", codec="ffv1")
    frames = decode(tmp_path / "out.mkv").frames
    np.testing.assert_allclose(
        planes_of(frames[-1])[0][0, 16::96], planes_of(frames[0])[0][0, 16::96], atol=6
    )


@pytest.mark.parametrize("tags", [PQ, HLG])
@pytest.mark.parametrize(
    ("name", "flags"),
    [("out.mp4", {"sdr": True}), ("out.mp4", {"pixel_format": "yuv420p"}), ("out.gif", {}), ("f%d.jpg", {})],
)
def test_hdr_becomes_sdr_on_request_and_where_it_cannot_be_shown(name, flags, tags, tmp_path):
    source = write(tmp_path / "in.mp4", [greys(*SIGNALS[tags["color_trc"]])], tags=tags)
    result = upscale(source, tmp_path / name, **flags)
    np.testing.assert_allclose(rgb(tmp_path / name)[0, 16::96], [[108] * 3, [226] * 3], atol=4)
    assert says(result, "HDR is converted") == ("sdr" not in flags)
    if "sdr" in flags:
        frame = decode(tmp_path / name).frames[0]
        assert (result.codec, frame.format.name, result.warnings) == ("h264", "yuv420p", ())
        assert {key: getattr(frame, key) for key in BT709} == BT709


@pytest.mark.parametrize("transfer", ["pq", "hlg"])
def test_colours_below_the_highlights_come_back_from_hdr(transfer):
    colours = np.random.default_rng(0).uniform(30, 185, (3, 8, 8)).astype(np.float32)
    hdr = Space(False, 9, 9, transfer)
    np.testing.assert_allclose(
        converted(converted(colours, Space(), hdr, 8, 10), hdr, Space(), 10, 8), colours, atol=2
    )


@pytest.mark.parametrize("profile", [5, 8])
def test_dolby_vision_without_an_ordinary_base_layer_is_refused(profile, tmp_path):
    data = make_clip(tmp_path / "in.mp4", 2, codec="libx265", pix_fmt="yuv420p10le").read_bytes()
    at, record = data.rindex(b"btrt"), b"dvcC\1\0" + bytes([profile << 1, 0x0D]) + bytes(8)
    (tmp_path / "in.mp4").write_bytes(data[:at] + record + data[at + len(record) :])
    if profile == 5:
        with pytest.raises(InputError, match=r"in\.mp4: it is Dolby Vision profile 5"):
            upscale(tmp_path / "in.mp4", tmp_path / "out.y4m")
    else:
        assert upscale(tmp_path / "in.mp4", tmp_path / "out.y4m").frames == 2


def test_sdr_changes_nothing_that_is_sdr(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 2, pix_fmt="yuv420p10le")
    upscale(source, tmp_path / "plain.y4m"), upscale(source, tmp_path / "asked.y4m", sdr=True)
    assert (tmp_path / "plain.y4m").read_bytes() == (tmp_path / "asked.y4m").read_bytes()


@pytest.mark.parametrize("codec", ["libx264", "mpeg2video"])
@pytest.mark.parametrize(
    ("first", "later", "lit"), [(1, Fraction(4, 3), (128, 72)), (Fraction(4, 3), 1, (96, 96))]
)
def test_another_shape_gets_bars_from_its_first_frame_on(first, later, lit, codec, tmp_path):
    white = drawn(np.full((48, 64, 3), 255, np.uint8))
    source = joined(
        tmp_path, (white, {"aspect": Fraction(first)}), (white, {"aspect": Fraction(later)}), codec=codec
    )
    result = upscale(source, tmp_path / "out.mkv")
    bright = [planes_of(frame)[0] > 128 for frame in decode(tmp_path / "out.mkv").frames]
    sizes = [(each.any(0).sum(), each.any(1).sum()) for each in bright]
    np.testing.assert_allclose(sizes, [(128, 96)] * 5 + [lit] * 5, atol=3)
    assert not result.warnings


@pytest.mark.parametrize("codec", ["libx264", "mpeg2video", "libx265"])
def test_a_picture_that_grows_is_not_made_smaller(codec, tmp_path):
    source = joined(tmp_path, (drawn(picture(0)), {}), (drawn(picture(0, (192, 144))), {}), codec=codec)
    result = upscale(source, tmp_path / "out.mp4")
    assert (result.size, result.warnings) == ((192, 144), ())
    assert says(upscale(source, tmp_path / "sized.mp4", size="128x96"), "come out smaller")


@pytest.mark.parametrize(("codec", "pix_fmt"), [("ffv1", "yuv411p"), ("ffv1", "yuv422p"), ("ffv1", "bgr0")])
def test_matroska_plays_on_televisions(codec, pix_fmt, tmp_path):
    result = upscale(make_clip(tmp_path / "in.mkv", 2, codec=codec, pix_fmt=pix_fmt), tmp_path / "out.mkv")
    assert (result.codec, decode(tmp_path / "out.mkv").frames[0].format.name, result.warnings) == (
        "h264",
        "yuv420p",
        (),
    )


@pytest.mark.parametrize("codec", [None, "hevc"])
def test_a_ladder_is_420(codec, tmp_path):
    upscale(make_clip(tmp_path / "in.mp4", 2, pix_fmt="yuv444p"), tmp_path / "out.m3u8", codec=codec)
    assert decode(tmp_path / "out.m3u8").frames[0].format.name == "yuv420p"


def test_a_small_rendition_of_untagged_hd_is_tagged(tmp_path):
    upscale(
        make_clip(tmp_path / "in.mp4", 1, size=(1280, 32), tags={}),
        tmp_path / "{size}.mp4",
        size="640x16,1280x32",
    )
    assert [decode(tmp_path / f"{size}.mp4").frames[0].colorspace for size in ("640x16", "1280x32")] == [1, 2]


@pytest.mark.parametrize(("options", "level", "kbits"), [({}, 41, 62500), ({"level": "1.2"}, 12, 480 + 1250)])
def test_noise_stays_within_the_stated_level(options, level, kbits, tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (25, 64, 64, 3), np.uint8)
    source = make_clip(
        tmp_path / "in.mp4", 25, size=(64, 64), draw=lambda n, _: noise[n], options={"qp": "0"}
    )
    upscale(source, tmp_path / "out.mp4", crf=4, encoder_options=options)
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert container.streams.video[0].codec_context.extradata[3] == level
        assert sum(packet.size for packet in container.demux()) / 125 <= kbits
