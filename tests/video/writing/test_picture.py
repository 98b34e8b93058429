"""The picture keeps its format, colours, shape and orientation."""

import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import BT709, assert_same_pictures, decode, make_clip, picture, says, upscale
from tests.fields import fields_of, woven, write
from vidshear.errors import SettingsError
from vidshear.video.colour import Hdr10
from vidshear.video.reading.reader import VideoReader

HDR_TAGS = {"colorspace": 9, "color_primaries": 9, "color_trc": 16, "color_range": 1}
HDR10 = "mastering-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):cll=1000,400"


def colour_tags(frame):
    return frame.color_range, frame.colorspace, frame.color_primaries, frame.color_trc


def see_through(number, size):
    alpha = np.broadcast_to(np.linspace(0, 255, size[0]).astype(np.uint8), size[::-1])
    return np.dstack([picture(number, size), alpha])


@pytest.mark.parametrize(
    ("pix_fmt", "suffix", "codec"),
    [
        ("yuv420p", "mp4", "h264"),
        ("yuv422p10le", "mov", "h264"),
        ("yuv444p", "mov", "h264"),
        ("yuv444p12le", "mov", "hevc"),
        ("yuv420p", "webm", "vp9"),
        ("yuv420p10le", "webm", "av1"),
        ("yuv420p10le", "mkv", "hevc"),
        ("yuv422p10le", "y4m", "raw"),
        ("gray", "y4m", "raw"),
    ],
)
def test_the_default_codec_holds_the_chroma_format_and_depth(tmp_path, pix_fmt, suffix, codec):
    source = make_clip(tmp_path / "in.mkv", 3, codec="ffv1", pix_fmt=pix_fmt)
    result = upscale(source, tmp_path / f"out.{suffix}")
    after = decode(tmp_path / f"out.{suffix}")
    assert (result.codec, after.frames[0].format.name, after.size) == (codec, pix_fmt, (128, 96))
    assert result.warnings == ()
    if suffix != "y4m":
        assert_same_pictures(decode(source), after)


@pytest.mark.parametrize(
    ("codec", "suffix"), [("H.264", "mov"), ("h265", "mp4"), ("av1", "mkv"), ("vp9", "mp4"), ("ffv1", "mp4")]
)
def test_lossless_codecs_agree_with_y4m(tmp_path, codec, suffix):
    source = make_clip(tmp_path / "in.mp4", 3)
    upscale(source, tmp_path / "out.y4m")
    upscale(source, tmp_path / f"out.{suffix}", codec=codec, lossless=True)
    ours, exact = (decode(tmp_path / f"out.{end}").frames for end in (suffix, "y4m"))
    np.testing.assert_array_equal([f.to_ndarray() for f in ours], [f.to_ndarray() for f in exact])


def test_what_a_codec_cannot_hold_is_converted_with_a_note(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 3, tags=BT709 | {"color_range": 2})
    result = upscale(source, tmp_path / "out.mov", codec="prores")
    assert (result.notes, result.warnings) == (("8-bit 4:2:0 as 10-bit 4:2:2", "limited range"), ())
    assert_same_pictures(decode(source), decode(tmp_path / "out.mov"))


def test_packed_yuv_goes_through_as_planar(tmp_path):
    source = make_clip(tmp_path / "in.avi", 3, codec="rawvideo", pix_fmt="yuyv422", tags={})
    upscale(source, tmp_path / "out.mkv", codec="h264")
    after = decode(tmp_path / "out.mkv")
    assert after.frames[0].format.name == "yuv422p"
    assert_same_pictures(decode(source), after)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
def test_range_and_colour_tags_are_kept(tmp_path, suffix):
    tags = {"color_range": 2, "colorspace": 5, "color_primaries": 12, "color_trc": 13}
    source = make_clip(tmp_path / "in.mp4", 3, tags=tags)
    upscale(source, tmp_path / f"out.{suffix}")
    after = decode(tmp_path / f"out.{suffix}")
    assert colour_tags(after.frames[0]) == tuple(tags.values())
    assert_same_pictures(decode(source), after)


@pytest.mark.parametrize(
    ("size", "tags"), [((64, 48), (6, 6, 6)), ((32, 576), (5, 5, 6)), ((32, 720), (2, 2, 2))]
)
def test_only_untagged_standard_definition_is_tagged(tmp_path, size, tags):
    result = upscale(make_clip(tmp_path / "in.mp4", 2, size=size, tags={}), tmp_path / "out.mp4")
    assert colour_tags(decode(tmp_path / "out.mp4").frames[0])[1:] == tags
    assert ("tagged BT.601" in result.notes) == (tags[0] != 2) and not result.warnings


@pytest.mark.parametrize(
    ("siting", "offsets"), [("left", (0, 0.5)), ("center", (0.5, 0.5)), ("topleft", (0, 0))]
)
@pytest.mark.parametrize("suffix", ["mp4", "y4m"])
def test_chroma_siting_is_used_and_kept(tmp_path, siting, offsets, suffix):
    source = make_clip(tmp_path / "in.mkv", 2, options={"chroma_sample_location": siting})
    upscale(source, tmp_path / f"out.{suffix}")
    for path in (source, tmp_path / f"out.{suffix}"):
        with VideoReader(path) as reader:
            assert (reader.info.colour.siting, reader.info.picture.siting) == (siting, offsets)


@pytest.mark.parametrize("codec", [None, "h264", "av1"])
def test_hdr10_metadata_is_kept(tmp_path, codec):
    source = make_clip(
        tmp_path / "in.mp4", 2, pix_fmt="yuv420p10le", tags=HDR_TAGS, options={"x264-params": HDR10}
    )
    result = upscale(source, tmp_path / "out.mkv", codec=codec)
    frames = decode(source).frames[0], decode(tmp_path / "out.mkv").frames[0]
    before, after = map(Hdr10.of, frames)
    assert result.codec == (codec or "hevc") and colour_tags(frames[1]) == colour_tags(frames[0])
    assert after.light == before.light == (1000, 400)
    assert list(map(float, after.display)) == pytest.approx(list(map(float, before.display)), abs=1e-4)


@pytest.mark.parametrize("segment_frames", [8, 500])
@pytest.mark.parametrize("suffix", ["mp4", "mov"])
def test_hdr10_is_also_in_the_container(tmp_path, suffix, segment_frames):
    coding = {"pix_fmt": "yuv420p10le", "tags": HDR_TAGS, "options": {"x264-params": HDR10}}
    source, output = make_clip(tmp_path / "in.mp4", 16, audio="aac", **coding), tmp_path / f"out.{suffix}"
    upscale(source, output, codec="h264", segment_frames=segment_frames)
    assert_same_pictures(decode(source), after := decode(output))
    assert after.tracks[0][2]["handler_name"] == "VideoHandler" and after.codecs == ["h264", "aac"]
    display = struct.pack(">8H2I", 13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 10000000, 50)
    assert b"mdcv" + display in output.read_bytes()
    # FFmpeg reads the boxes: without its packets' own notes, the video still has its light levels.
    with av.open(str(output)) as container:
        video = container.streams.video[0]
        strip = av.BitStreamFilterContext("filter_units=remove_types=6", video)
        frames = (f for p in container.demux(video) for bare in strip.filter(p) for f in video.decode(bare))
        assert Hdr10.of(next(frames)) == Hdr10.of(after.frames[0]) == Hdr10.of(decode(source).frames[0])


@pytest.mark.parametrize(("codec", "highest"), [("h264", 51), ("hevc", 51), ("av1", 63), ("vp9", 63)])
def test_both_ends_of_the_crf_range_are_obeyed(tmp_path, codec, highest):
    def noise(number, size):
        return np.random.default_rng(number).integers(256, size=(*size[::-1], 3), dtype=np.uint8)

    source, sizes = make_clip(tmp_path / "in.mkv", 3, draw=noise, options={"qp": "0"}), []
    for crf in (0, 0.4, 8, highest - 8, highest):
        result = upscale(source, tmp_path / "out.mkv", codec=codec, crf=crf, overwrite=True)
        assert says(result, "CRF is raised") == (codec == "av1" and crf < 1)
        sizes.append((tmp_path / "out.mkv").stat().st_size)
    assert min(sizes[:2]) > sizes[2] > sizes[3] > sizes[4]
    with pytest.raises(SettingsError, match="out of range"):
        upscale(source, tmp_path / "past.mkv", codec=codec, crf=highest + 0.5)


@pytest.mark.parametrize(("suffix", "codec"), [("webm", "vp9"), ("mkv", "vp9"), ("mov", "prores")])
def test_alpha_is_kept_where_a_codec_holds_it(tmp_path, suffix, codec):
    source = make_clip(tmp_path / "in.webm", 3, codec="libvpx-vp9", pix_fmt="yuva420p", draw=see_through)
    assert upscale(source, tmp_path / f"out.{suffix}").codec == codec
    with VideoReader(tmp_path / f"out.{suffix}") as reader:
        frame = next(reader.frames())
    ramp = frame.planes[3].mean(axis=0) / frame.picture.peak
    assert ramp == pytest.approx(np.linspace(0, 1, 128), abs=0.03)


def test_a_recording_that_only_declares_alpha_keeps_the_usual_codecs(tmp_path):
    def declare(container):
        container.streams.video[0].metadata["alpha_mode"] = "1"

    source = make_clip(tmp_path / "in.webm", 3, codec="libvpx-vp9", extras=[declare])
    result = upscale(source, tmp_path / "out.mov")
    assert (result.codec, result.warnings) == ("h264", ())
    upscale(source, tmp_path / "out.webm")
    with VideoReader(tmp_path / "out.webm") as reader:
        assert next(reader.frames()).planes[3].min() == 255


def test_alpha_is_dropped_with_a_warning_elsewhere(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 3, codec="ffv1", pix_fmt="yuva420p", draw=see_through)
    assert says(upscale(source, tmp_path / "out.mp4"), "transparency is dropped")


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [("in.mov", "png", "rgb24"), ("in.gif", "gif", "rgb8"), ("in.mkv", "ffv1", "gbrp16le")],
)
def test_rgb_becomes_tagged_yuv(tmp_path, name, codec, pix_fmt):
    source = make_clip(tmp_path / name, 3, codec=codec, pix_fmt=pix_fmt, tags={})
    result = upscale(source, tmp_path / "out.mp4")
    after = decode(tmp_path / "out.mp4")
    assert "RGB as YUV" in result.notes and colour_tags(after.frames[0])[:2] == (1, 1)
    assert_same_pictures(decode(source), after, tolerance=5)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
@pytest.mark.parametrize(("degrees", "mirrored"), [(90, False), (180, True)])
def test_rotation_and_mirroring_are_kept(tmp_path, suffix, degrees, mirrored):
    def turn(container):
        container.streams.video[0].set_display_rotation(degrees, hflip=mirrored)

    source = make_clip(tmp_path / "in.mp4", 2, extras=[turn])
    upscale(source, tmp_path / f"out.{suffix}", size="96:-1")
    before, after = decode(source), decode(tmp_path / f"out.{suffix}")
    matrices = [struct.unpack("9i", bytes(d.frames[0].side_data["DISPLAYMATRIX"])) for d in (before, after)]
    assert matrices[0] == matrices[1]
    assert after.size == ((128, 96) if degrees == 90 else (96, 72))


@pytest.mark.parametrize(
    ("suffix", "target", "size"),
    [
        ("mp4", {"scale": 2}, (128, 96)),
        ("mkv", {"size": "100x100"}, (100, 100)),
        ("y4m", {"scale": 2}, (128, 96)),
        ("webm", {"scale": 2}, (192, 96)),
        ("mp4", {"size": "144p"}, (256, 128)),
    ],
)
def test_the_displayed_shape_is_kept(tmp_path, suffix, target, size):
    source = make_clip(tmp_path / "in.mp4", 2, tags=BT709 | {"sample_aspect_ratio": Fraction(3, 2)})
    upscale(source, tmp_path / f"out.{suffix}", **target)
    after = decode(tmp_path / f"out.{suffix}")
    assert after.size == size and after.sample_aspect * Fraction(*size) == 2


def test_an_odd_size_is_rounded_only_where_the_codec_needs_it(tmp_path):
    source = make_clip(tmp_path / "in.webm", 2, size=(65, 49), codec="libvpx-vp9")
    assert upscale(source, tmp_path / "out.webm", size="131x99").size == (131, 99)
    result = upscale(source, tmp_path / "out.mp4", size="131x99")
    assert result.size == (132, 100) and "size rounded to even" in result.notes


def test_a_change_of_size_gives_one_output_size(tmp_path):
    sizes = [(64, 48), (32, 24), (160, 120)]
    parts = [make_clip(tmp_path / f"{size}.264", 4, size=size, muxer="h264") for size in sizes]
    source = tmp_path / "in.264"
    source.write_bytes(b"".join(part.read_bytes() for part in parts))
    result = upscale(source, tmp_path / "out.mp4")
    after = decode(tmp_path / "out.mp4")
    assert {(frame.width, frame.height) for frame in after.frames} == {(160, 120)}
    assert "size changes midway" in result.notes and not says(result, "size")
    assert_same_pictures(decode(source), after, tolerance=6)


@pytest.mark.parametrize("flags", [{}, {"segment_frames": 8}])
@pytest.mark.parametrize(("later", "words"), [
    ([(80, 60), (32, 24), (128, 96)], None),
    ([(144, 108), (200, 150), (160, 120)], "200x150 come out smaller, at 128x96; .* --scale 3.13 or more"),
    ([(64, 48), (64, 48), (48, 120)], "from 64x48, and frames as large as 48x120 .* --scale 2.5 or more"),
    ([(640, 480)], "640x480 come out smaller, .* --scale 10 or more"),
])  # fmt: skip
def test_frames_shrink_only_to_a_given_size_and_with_a_warning(tmp_path, later, words, flags):
    parts = [
        make_clip(tmp_path / "part.264", 8, size=size, muxer="h264").read_bytes()
        for size in [(64, 48), *later]
    ]
    (source := tmp_path / "in.264").write_bytes(b"".join(parts))
    assert not says(upscale(source, tmp_path / "free.mp4", **flags), "smaller")
    result = upscale(source, tmp_path / "out.mp4", size="128x96", **flags)
    warning = "".join(text for text in result.warnings if "size changes" in text)
    assert re.search(words, warning) if words else not warning
    if scale := re.search(r"--scale (\S+)", warning):
        assert not says(upscale(source, tmp_path / "larger.mp4", scale=scale[1]), "smaller")


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlaced_video_gives_one_frame_for_each_field_in_order(tmp_path, order):
    def fields(number, size):
        rows = np.full((size[1], size[0], 3), 20 + 40 * number, np.uint8)
        rows[order == "tff" :: 2] += 20
        return rows

    source = make_clip(tmp_path / "in.mkv", 5, draw=fields, fields=order, options={"crf": "5"})
    result = upscale(source, tmp_path / "out.mp4")
    after = decode(tmp_path / "out.mp4")
    assert (
        "deinterlaced" in result.notes
        and not result.warnings
        and after.times == pytest.approx(np.arange(10) / 50)
    )
    assert not any(frame.interlaced_frame for frame in after.frames)
    assert (np.diff(after.thumbnails.mean(axis=(1, 2, 3))) > 5).all()
    assert upscale(source, tmp_path / "off.mp4", deinterlace="off").frames == 5


def test_deinterlacing_can_be_forced(tmp_path):
    assert upscale(make_clip(tmp_path / "in.mp4", 5), tmp_path / "out.mp4", deinterlace="on").frames == 10


def test_a_broadcast_that_turns_interlaced_is_deinterlaced_at_one_rate(tmp_path):
    lumas = woven(fields_of("whole", 10) + fields_of("video", 40, 10))
    source = write(tmp_path / "in.ts", lumas, ["prog"] * 10 + ["tff"] * 20, rate=25, codec="mpeg2video")
    upscale(source, tmp_path / "out.mkv")
    assert np.diff(decode(tmp_path / "out.mkv").times) == pytest.approx([0.02] * 59)


def test_the_default_encode_is_x264_crf_18_medium_on_frame_threads(tmp_path):
    upscale(make_clip(tmp_path / "in.mp4", 2), tmp_path / "out.mp4")
    data = (tmp_path / "out.mp4").read_bytes()
    assert all(sign in data for sign in (b"crf=18.0", b"subme=7", b"sliced_threads=0"))
    assert data.index(b"moov") < data.index(b"mdat")


def test_encoder_options_pass_through_and_mistakes_are_refused(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 2)
    upscale(source, tmp_path / "out.mp4", crf=30, encoder_options={"x264-params": "subme=3"})
    assert all(sign in (tmp_path / "out.mp4").read_bytes() for sign in (b"crf=30.0", b"subme=3"))
    for options in ({"presett": "slow"}, {"preset": "warp"}, {"x264-params": "nonsense=1"}):
        with pytest.raises(SettingsError, match="encoder refuses"):
            upscale(source, tmp_path / "bad.mp4", encoder_options=options)
    assert {path.name for path in tmp_path.iterdir()} == {"in.mp4", "out.mp4"}


def test_dolby_vision_is_reduced_to_its_base_layer(tmp_path, data_folder):
    result = upscale(data_folder / "wild/iphone_dovi_hlg_rot90.mov", tmp_path / "out.mov", scale=1.1)
    assert says(result, "Dolby Vision") and decode(tmp_path / "out.mov").frames[0].color_trc == 18
