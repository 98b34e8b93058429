import numpy as np
import pytest

from tests.clips import make_clip, picture, upscale
from vidshear.pipeline.sources import class_of, coding_of
from vidshear.video.reading.samples import measure_coding


def grainy(number, size):
    noise = np.random.default_rng(number).integers(-25, 25, (size[1], size[0], 1))
    return (picture(number, size) + noise).astype(np.uint8)


def at_quantiser(path, quantiser, frames=20, draw=grainy, **more):
    options = {"qp": str(quantiser), "x264-params": "ipratio=1:pbratio=1"}
    return measure_coding(make_clip(path, frames, options=options, draw=draw, **more))


@pytest.mark.parametrize("name", ["in.mp4", "in.ts", "in.264"])
def test_h264_s_quantiser_is_read(tmp_path, name):
    evidence = at_quantiser(tmp_path / name, 27, muxer="h264" if name == "in.264" else None)
    assert (evidence.codec, evidence.lossless) == ("h264", False)
    assert evidence.quantiser == pytest.approx(27, abs=0.5)


def test_other_scales_are_mapped_to_h264_s(tmp_path):
    assert at_quantiser(tmp_path / "ten.mp4", 39, pix_fmt="yuv420p10le").quantiser == pytest.approx(
        27, abs=0.5
    )
    mpeg = make_clip(tmp_path / "in.mkv", codec="mpeg2video", options={"qmin": "8", "qmax": "8"}, draw=grainy)
    assert measure_coding(mpeg).quantiser == pytest.approx(28, abs=0.5)  # a step of 16
    vp9 = make_clip(
        tmp_path / "in.webm", codec="libvpx-vp9", options={"qmin": "32", "qmax": "32"}, draw=grainy
    )
    assert measure_coding(vp9).quantiser == pytest.approx(30.8, abs=1)  # a step of 22


@pytest.mark.parametrize(
    "codec", ["mpeg1video", "mpeg4", "h263", "msmpeg4v2", "msmpeg4", "wmv1", "wmv2", "flv", "rv20"]
)
def test_every_codec_on_mpeg_s_scale_gets_the_same_class(tmp_path, codec):
    path, options = tmp_path / ("in.rm" if codec == "rv20" else "in.avi"), {"qmin": "5", "qmax": "5"}
    evidence = measure_coding(make_clip(path, 4, size=(128, 96), codec=codec, options=options, draw=grainy))
    assert evidence.quantiser == pytest.approx(23.9, abs=0.5)  # at which H.264 is light
    assert class_of(coding_of(evidence)) == "compressed"


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("ffv1", {}),
        ("rawvideo", {}),
        ("libx264", {"qp": "0"}),
        ("libvpx-vp9", {"lossless": "1"}),
        ("libx265", {"x265-params": "lossless=1:log-level=none"}),
    ],
)
def test_lossless_video_is_known(tmp_path, codec, options):
    assert measure_coding(make_clip(tmp_path / "in.mkv", 4, codec=codec, options=options)).lossless


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
@pytest.mark.parametrize("opening", ["black", "still"])
def test_a_black_or_still_opening_does_not_mislead(tmp_path, opening, codec):
    def late(number, size):
        return grainy(max(number, 150), size) * (opening == "still" or number > 150)

    options = {"crf": "26", "preset": "veryfast", "sc_threshold": "0"}
    plain = measure_coding(make_clip(tmp_path / "plain.mp4", 40, codec=codec, options=options, draw=grainy))
    opened = measure_coding(make_clip(tmp_path / "late.mp4", 190, codec=codec, options=options, draw=late))
    assert opened.seen == pytest.approx(plain.seen, abs=4)
    assert opened.quantiser == (pytest.approx(plain.quantiser, abs=2.5) if codec == "libx264" else None)


def test_the_result_names_the_class_that_was_chosen(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 2, codec="ffv1")
    assert upscale(source, tmp_path / "a.y4m", preset="fast", engine="numpy").source == "clean"
    assert upscale(source, tmp_path / "b.y4m", preset="fast", engine="numpy", source="soft").source == "soft"
    assert upscale(source, tmp_path / "c.y4m").source is None
