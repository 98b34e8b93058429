"""The default output is one that televisions, phones and browsers play; any other can be asked for."""

import subprocess
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from tests.clips import COMMAND, assert_same_pictures, decode, make_clip, packets_of, says, upscale
from vidshear import OutputError, SettingsError
from vidshear.cli.reporting import summary
from vidshear.options import Options
from vidshear.video.containers import container_for
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.format import choose_format
from vidshear.video.writing.writer import VideoWriter

SOURCES = {
    "camera.avi": {"codec": "mjpeg", "pix_fmt": "yuvj422p", "tags": {}, "audio": "pcm_s16le"},
    "tape.dv": {
        "codec": "dvvideo",
        "pix_fmt": "yuv411p",
        "size": (720, 480),
        "rate": Fraction(30000, 1001),
        "tags": {},
    },
    "loop.gif": {"codec": "gif", "pix_fmt": "rgb8", "tags": {}},
}


@pytest.mark.parametrize(
    ("codec", "pix_fmt", "output", "flags", "result", "warns"),
    [
        ("libx265", "yuv420p10le", "mp4", {}, "hevc yuv420p10le", False),
        ("ffv1", "yuv420p10le", "mkv", {}, "hevc yuv420p10le", False),
        ("libx264", "yuv420p10le", "mp4", {}, "h264 yuv420p10le", False),
        ("prores_ks", "yuv422p10le", "mp4", {}, "hevc yuv420p10le", False),
        ("ffv1", "yuv422p", "mp4", {}, "h264 yuv420p", False),
        ("ffv1", "yuv422p", "mp4", {"scale": 1.25}, "h264 yuv420p", True),
        ("ffv1", "gray", "mp4", {}, "h264 yuv420p", False),
        ("ffv1", "yuv444p", "webm", {"scale": 1.5}, "vp9 yuv420p", True),
        ("ffv1", "yuv422p", "mkv", {}, "h264 yuv420p", False),
        ("ffv1", "yuv422p", "mp4", {"codec": "h264"}, "h264 yuv422p", False),
        ("ffv1", "yuv422p", "mp4", {"lossless": True}, "h264 yuv422p", False),
        ("libx264", "yuv444p", "mp4", {}, "h264 yuv444p", False),
        ("ffv1", "yuv422p", "mp4", {"pixel_format": "yuv422p"}, "h264 yuv422p", False),
        ("libx264", "yuv444p", "mp4", {"pixel_format": "YUV420P10"}, "hevc yuv420p10le", False),
        ("libx264", "yuv420p", "mkv", {"pixel_format": "yuva420p", "codec": "ffv1"}, "ffv1 yuva420p", False),
    ],
)
def test_the_codec_and_the_pixel_format(tmp_path, codec, pix_fmt, output, flags, result, warns):
    source = make_clip(tmp_path / "in.mkv", 3, codec=codec, pix_fmt=pix_fmt)
    done = upscale(source, tmp_path / f"out.{output}", **flags)
    after = decode(tmp_path / f"out.{output}")
    assert f"{after.codecs[0]} {after.frames[0].format.name}" == result
    assert says(done, "--pixel-format keeps it") == warns
    assert_same_pictures(decode(source), after)


@pytest.mark.parametrize("flags", [{"pixel_format": "yuv421p"}, {"pixel_format": "yuv444p", "codec": "av1"}])
def test_a_pixel_format_that_the_codec_lacks_is_refused(tmp_path, flags):
    with pytest.raises(SettingsError, match=r"has no pixel format .* such as yuv420p"):
        upscale(make_clip(tmp_path / "in.mp4", 2), tmp_path / "out.mp4", **flags)


@pytest.mark.parametrize("suffix", ["mp4", "webm"])
@pytest.mark.parametrize("name", SOURCES)
def test_a_browser_plays_the_default_to_its_end(tmp_path, browser, name, suffix):
    upscale(make_clip(tmp_path / name, 6, **SOURCES[name]), output := tmp_path / f"out.{suffix}", scale=1.25)
    assert (frames := decode(output).frames)[0].format.name in ("yuv420p", "yuvj420p")
    (tmp_path / "page.html").write_text(f'<video muted src="{output.name}"></video>')
    with browser.new_page() as page:
        page.goto((tmp_path / "page.html").as_uri())
        height = page.evaluate("""new Promise((done, fail) => {
            const video = document.querySelector("video");
            video.onended = () => done(video.videoHeight);
            video.onerror = () => fail(video.error.message);
            video.play().catch(fail);
        })""")
    assert height >= frames[0].height


@pytest.mark.parametrize(("audio", "suffix", "result"), [
    ("mp2", "mp4", "aac"), ("mp2", "mov", "aac"), ("mp2", "mkv", "mp2"), ("wavpack", "mov", "aac"),
    ("ac3", "mp4", "ac3"), ("pcm_s16le", "mov", "pcm_s16le"),
])  # fmt: skip
def test_audio_that_players_refuse_is_converted(tmp_path, audio, suffix, result):
    source = make_clip(tmp_path / "in.mkv", audio=audio)
    done = upscale(source, tmp_path / f"out.{suffix}")
    assert decode(tmp_path / f"out.{suffix}").codecs[1] == result and says(done, "converted to aac") == (
        audio != result
    )


def test_amr_into_mov(tmp_path, data_folder):
    upscale(data_folder / "cases/phone_amr.3gp", tmp_path / "out.mov")
    assert decode(tmp_path / "out.mov").codecs == ["h264", "aac"]


def test_a_refusal_of_the_muxer_is_not_blamed_on_the_folder(tmp_path):
    with VideoReader(make_clip(tmp_path / "in.mp4", 2)) as reader:
        form = choose_format(reader.info, container_for("a.mov"), Options().encoding, (64, 48))
    with (
        VideoWriter(tmp_path / "out.mov", form) as writer,
        pytest.raises(OutputError, match="container refuses"),
        writer._failures(),
    ):
        av.error.err_check(-1)


@pytest.mark.parametrize("rate", [Fraction(24000, 1001), Fraction(30), Fraction(60000, 1001)])
@pytest.mark.parametrize("flags", [{}, {"segment_frames": 16}])
def test_a_constant_rate_stays_constant_in_mp4(tmp_path, rate, flags):
    source = make_clip(tmp_path / "in.mkv", 50, rate=rate, audio="aac")
    upscale(source, tmp_path / "out.mp4", **flags)
    packets = packets_of(tmp_path / "out.mp4", "video")
    assert np.diff(sorted(start for start, _, _ in packets)) == pytest.approx(1 / rate, abs=1e-9)
    assert [length for _, length, _ in packets] == pytest.approx([1 / rate] * 50, abs=1e-9)


def test_a_variable_rate_stays_variable(tmp_path):
    times = [0, 33, 34, 66, 67, 100, 117, 500, 533]
    source = make_clip(tmp_path / "in.mkv", times=times, time_base=Fraction(1, 1000), rate=30)
    upscale(source, tmp_path / "out.mp4")
    found = np.array(decode(tmp_path / "out.mp4").times) * 1000
    assert (np.diff(found) > 0).all() and found == pytest.approx(times, abs=0.99)


def test_long_pauses_do_not_lengthen_a_recording(tmp_path):
    times = [0, 1, 2, 3, 4, 900, 901, 1796, 1797, 1798, 1799]
    source = make_clip(tmp_path / "in.mp4", times=times, rate=60)
    upscale(source, tmp_path / "out.mp4")
    with av.open(tmp_path / "out.mp4") as container:
        assert container.duration / av.time_base == pytest.approx(30, abs=0.05)


@pytest.mark.parametrize(("codec", "suffix", "stored"), [
    ("mpeg4", "mp4", "mpeg4"), ("mpeg2video", "mkv", "mpeg2video"), ("libvpx", "webm", "vp8"),
    ("VP8", "mkv", "vp8"), ("mjpeg", "mov", "mjpeg"), ("magicyuv", "mov", "magicyuv"),
    ("libx264rgb", "mkv", "h264"), ("png", "mov", "png"),
])  # fmt: skip
@pytest.mark.parametrize("flags", [{}, {"segment_frames": 8}])
def test_encoders_that_the_table_lacks(tmp_path, codec, suffix, stored, flags):
    times = [3600 * n + 900 * (n > 7) for n in range(20)]
    source = make_clip(tmp_path / "in.mp4", times=times, time_base=Fraction(1, 90000), audio="aac")
    options = {"bf": "2"} if codec == "mpeg4" else {}
    upscale(source, tmp_path / f"out.{suffix}", codec=codec, encoder_options=options, **flags)
    before, after = decode(source), decode(tmp_path / f"out.{suffix}")
    assert after.codecs[0] == stored and np.diff(after.times) == pytest.approx(
        np.diff(before.times), abs=0.0011
    )
    assert_same_pictures(before, after)


def test_an_encoder_that_no_container_holds_is_refused(tmp_path):
    with pytest.raises(SettingsError, match="no container here holds huffyuv"):
        upscale(make_clip(tmp_path / "in.mp4"), tmp_path / "out.mkv", codec="huffyuv")


@pytest.mark.parametrize("codec", ["mpeg4", "libvpx", "mjpeg", "libx264rgb"])
def test_the_crf_reaches_their_own_option(tmp_path, codec):
    source = make_clip(tmp_path / "in.mp4")
    sizes = [
        upscale(source, tmp_path / f"{crf}.mkv", codec=codec, crf=crf).output_bytes for crf in (12, 24, 40)
    ]
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize(("codec", "size"), [
    ("av1", "8x8"), ("av1", "8x16"), ("av1", "24x4"), ("av1", "2x32"), ("hevc", "14x32"), ("hevc", "32x14"),
])  # fmt: skip
def test_a_size_that_is_too_small_for_the_encoder_is_refused(tmp_path, codec, size):
    half = tuple(int(side) // 2 for side in size.split("x"))
    source = make_clip(tmp_path / "in.mkv", 2, size=half, pix_fmt="yuv444p")
    with pytest.raises(SettingsError, match=f"in.mkv: {size} is too small for the {codec} encoder"):
        upscale(source, tmp_path / "out.mp4", codec=codec)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(("codec", "size"), [
    ("av1", (10, 10)), ("av1", (4, 26)), ("av1", (26, 4)), ("hevc", (16, 16)),
    ("h264", (4, 4)), ("vp9", (4, 4)),
])  # fmt: skip
def test_the_smallest_sizes_are_written(tmp_path, codec, size):
    source = make_clip(tmp_path / "in.mkv", 3, size=(size[0] // 2, size[1] // 2), pix_fmt="yuv444p")
    upscale(source, tmp_path / "out.mkv", codec=codec)
    assert decode(tmp_path / "out.mkv").size == size


@pytest.mark.parametrize(("codec", "words"), [
    ("aac", "unknown"), ("libnothing", "unknown"), ("mpeg4", "cannot hold"), ("h263", "refuses 128x"),
])  # fmt: skip
def test_an_encoder_that_cannot_work_is_refused_in_one_line(tmp_path, codec, words):
    source, output = make_clip(tmp_path / "in.mp4"), tmp_path / ("out.mov" if codec == "h263" else "out.webm")
    done = subprocess.run(
        [*COMMAND, source, output, "--size=128x100", "--codec", codec], capture_output=True, text=True
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and words in done.stderr
    assert list(tmp_path.iterdir()) == [source]


def test_the_summary_gives_both_sizes(tmp_path):
    result = upscale(source := make_clip(tmp_path / "in.mp4"), output := tmp_path / "out.mp4")
    before, after = (Path(path).stat().st_size for path in (source, output))
    assert (result.source_bytes, result.output_bytes) == (before, after)
    assert f"{before / 1e3:.3g} kB to {after / 1e3:.3g} kB" in summary(result)
