"""Bit rates and key frames, also across segment boundaries."""

from fractions import Fraction

import pytest

from tests.clips import decode, make_clip, says, upscale
from tests.jobs.delivery.making import buffer_needed, grainy, keys, mean_rate, video_packets
from tests.jobs.test_segments import Interruption, StopAt
from vidshear.errors import SettingsError
from vidshear.jobs.job import Observer
from vidshear.options import Options
from vidshear.video.containers import CONTAINERS

QUICK = {
    "h264": {"preset": "veryfast"},
    "hevc": {"preset": "ultrafast"},
    "av1": {"preset": "11"},
    "vp9": {"cpu-used": "8"},
    "mpeg4": {"bf": "2"},
}


@pytest.fixture(scope="module")
def grain(tmp_path_factory):
    return make_clip(tmp_path_factory.mktemp("grain") / "in.mkv", 100, codec="ffv1", draw=grainy)


def coded(source, output, codec, **flags):
    return upscale(source, output, codec=codec, encoder_options=QUICK[codec], **flags)


@pytest.mark.parametrize("codec", QUICK)
def test_key_frames_keep_their_interval_in_closed_groups(tmp_path, codec):
    def with_a_cut(number, size):
        return grainy(0, size) if number < 17 else 255 - grainy(1, size)

    source = make_clip(tmp_path / "in.mp4", 50, draw=with_a_cut)
    coded(source, output := tmp_path / "out.mp4", codec, keyframes=0.4, segment_frames=24)
    assert keys(output) == [0, 10, 20, 30, 40]
    packets = video_packets(output)
    for at, (time, _, _, is_key) in enumerate(packets):
        assert not is_key or min(later[0] for later in packets[at:]) == time


@pytest.mark.parametrize(
    ("clip", "flags", "expected"),
    [
        ({"rate": Fraction(30000, 1001), "frames": 70}, {}, [0, 30, 60]),
        ({"fields": "tff", "frames": 60}, {"deinterlace": "tff"}, [0, 50, 100]),
        ({"frames": 80}, {"start": 0.5}, [0, 25, 50]),
        ({"times": [*range(20), *range(30, 40), *range(110, 130)]}, {}, [0, 20, 30, 45]),
    ],
)
def test_key_frames_follow_the_output_s_time(tmp_path, clip, flags, expected):
    source = make_clip(tmp_path / "in.mkv", **clip)
    for name, frames in (("whole.mp4", 500), ("pieced.mp4", 16)):
        upscale(source, tmp_path / name, keyframes=1, segment_frames=frames, **flags)
        assert keys(tmp_path / name) == expected


@pytest.mark.parametrize(
    "options", [{"g": "12", "sc_threshold": "0"}, {"x264-params": "keyint=12:scenecut=0"}]
)
def test_segments_follow_the_encoder_s_own_interval(tmp_path, options):
    source = make_clip(tmp_path / "in.mp4", 60)
    upscale(source, tmp_path / "out.mp4", encoder_options=options, segment_frames=20)
    assert keys(tmp_path / "out.mp4") == list(range(0, 60, 12))


@pytest.mark.parametrize("codec", QUICK)
@pytest.mark.parametrize(("two_pass", "tolerance"), [(False, 0.1), (True, 0.03)])
def test_a_mean_rate_is_met(tmp_path, grain, codec, two_pass, tolerance):
    result = coded(grain, tmp_path / "out.mp4", codec, bitrate="400k", two_pass=two_pass, segment_frames=50)
    assert mean_rate(tmp_path / "out.mp4") == pytest.approx(400_000, rel=tolerance)
    assert result.renditions[0]["bitrate"] == pytest.approx(400_000, rel=tolerance) and not result.warnings
    assert len(decode(tmp_path / "out.mp4").frames) == 100


def test_one_pass_is_corrected_where_the_pictures_mislead_the_encoder(tmp_path):
    source = make_clip(
        tmp_path / "in.mkv", 125, codec="ffv1", draw=lambda n, size: grainy(n, size) * (n >= 75)
    )
    coded(source, tmp_path / "out.mp4", "h264", bitrate="130k")
    assert mean_rate(tmp_path / "out.mp4") == pytest.approx(130_000, rel=0.1)
    assert len(decode(tmp_path / "out.mp4").frames) == 125


def test_two_passes_upscale_each_frame_once_and_resume(tmp_path, grain):
    class Counter(Observer):
        def progress(self, done, total):
            counted.append(done)

    flags, counted = {"bitrate": 200_000, "two_pass": True, "segment_frames": 25}, []
    with pytest.raises(Interruption):
        coded(grain, tmp_path / "out.mp4", "h264", observer=StopAt(60), **flags)
    assert coded(grain, tmp_path / "out.mp4", "h264", observer=Counter(), **flags).resumed_frames == 50
    assert sorted(set(counted)) == list(range(50, 101)) and counted == sorted(counted)
    assert [path.name for path in tmp_path.iterdir()] == ["out.mp4"]


def test_segments_of_another_rate_are_not_taken_over(tmp_path, grain):
    with pytest.raises(Interruption):
        coded(grain, tmp_path / "out.mp4", "h264", observer=StopAt(30), bitrate="200k", segment_frames=25)
    assert coded(grain, tmp_path / "out.mp4", "h264", bitrate="90k", segment_frames=25).resumed_frames == 0


@pytest.mark.parametrize("codec", QUICK)
@pytest.mark.parametrize("flags", [{"crf": 8}, {"bitrate": "320k"}])
def test_a_cap_holds_across_the_joins(tmp_path, grain, codec, flags):
    coded(grain, output := tmp_path / "out.mp4", codec, max_bitrate="320k", segment_frames=25, **flags)
    assert buffer_needed(output, 320_000) <= 2 and mean_rate(output) > 190_000


def test_a_rate_that_is_out_of_reach_is_reported(tmp_path, grain):
    assert says(coded(grain, tmp_path / "low.mp4", "h264", bitrate="1k", two_pass=True), "not 1k")
    assert says(coded(grain, tmp_path / "cap.mp4", "mpeg4", max_bitrate="2k"), "needs a buffer of")


def test_what_is_ignored_gets_a_warning(tmp_path, grain):
    result = upscale(grain, tmp_path / "a.mp4", crf=30, encoder_options={"b": "1M"}, duration=0.2)
    assert says(result, "-x b is ignored beside --crf")
    options = {"x264-params": "zones=0,5,q=30"}
    for frames in (8, 500):
        output = tmp_path / f"{frames}.mp4"
        result = upscale(grain, output, encoder_options=options, segment_frames=frames, duration=1)
        assert says(result, "-x zones cannot work across segments") == (frames == 8)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"bitrate": "1M", "crf": 20}, "both --bitrate and --crf"),
        ({"bitrate": "1M", "lossless": True}, "both --bitrate and --lossless"),
        ({"max_bitrate": "1M", "lossless": True}, "both --max-bitrate and --lossless"),
        ({"bitrate": "1M", "encoder_options": {"x264-params": "qp=3"}}, "both --bitrate and -x qp"),
        ({"keyframes": 2, "encoder_options": {"g": 48}}, "both --keyframes and -x g"),
        ({"two_pass": True}, "give --bitrate too"),
        ({"size": "720p,1080p", "bitrate": "1M,3M", "max_bitrate": "2M"}, "3M is above"),
        ({"size": "720p,1080p", "bitrate": "1M,2M,3M"}, "3 rates, but there are 2 sizes"),
        ({"size": "720p,hd"}, "one size twice"),
        ({"bitrate": "3"}, "not a bit rate"),
        ({"bitrate": float("nan")}, "not a bit rate"),
        ({"keyframes": 0}, "is empty"),
        ({"bitrate": "1M", "codec": "ffv1"}, "no rate control"),
        ({"keyframes": 2, "codec": "prores"}, "only key frames"),
        ({"audio": "none", "audio_codec": "aac"}, "both --audio none"),
        ({"audio": "0"}, "names no tracks"),
        ({"audio_codec": "libx264"}, "unknown"),
        ({"audio_codec": "flac", "audio_bitrate": "96k"}, "lossless"),
    ],
)
def test_contradictions_are_refused(flags, words):
    with pytest.raises(SettingsError, match=words):
        Options(flags).encoding.candidates(CONTAINERS["mkv"])
