"""Choosing and converting tracks on request, the muxer's options, and transport streams."""

import av
import pytest

from tests.clips import beep_time, decode, make_clip, packets_of, says, subtitles, tone, upscale
from vidshear.errors import SettingsError


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    extras = [
        tone("aac", 1, language="eng"),
        tone("ac3", 1, layout="5.1", language="ger"),
        tone("flac", 1, rate=44100, language="fre"),
        subtitles([(100, 300, "hello")], language="eng"),
        subtitles([(100, 300, "hallo")], language="ger"),
    ]
    return make_clip(tmp_path_factory.mktemp("film") / "in.mkv", 25, extras=extras)


@pytest.mark.parametrize(
    ("audio", "text", "kept"),
    [
        ("all", "none", ["aac eng", "ac3 ger", "flac fre"]),
        ("none", 2, ["subrip ger"]),
        ("3,EN", "deu", ["aac eng", "flac fre", "subrip ger"]),
        (["de", "jpn"], "none", ["ac3 ger"]),
    ],
)
def test_tracks_are_chosen_by_number_and_language(tmp_path, film, audio, text, kept):
    result = upscale(film, tmp_path / "out.mkv", audio=audio, subtitles=text)
    assert [
        f"{codec} {tags['language']}" for _, codec, tags, _ in decode(tmp_path / "out.mkv").tracks[1:]
    ] == kept
    assert says(result, "no audio track jpn") == ("jpn" in audio) == bool(result.warnings)


@pytest.mark.parametrize(
    ("suffix", "codec", "rate"),
    [
        ("mp4", "aac", "96k"),
        ("webm", "opus", None),
        ("ts", "mp3", "128k"),
        ("mov", "alac", None),
        ("mkv", "ac3", None),
    ],
)
def test_audio_is_converted_on_request(tmp_path, film, suffix, codec, rate):
    upscale(
        film, output := tmp_path / f"out.{suffix}", audio_codec=codec, audio_bitrate=rate, subtitles="none"
    )
    assert decode(output).codecs[1:] == [codec] * 3
    if codec == "mp3":
        assert 8 * sum(len(p[2]) for p in packets_of(output, "audio")) == pytest.approx(128_000, rel=0.1)
    if codec == "ac3":
        assert [p[2] for p in packets_of(output, "audio", 1)] == [p[2] for p in packets_of(film, "audio", 1)]


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("out.mkv", {"audio": 4}, r"no audio track 4; give --audio one of 1 \(en\), 2 \(de\), 3 \(fr\)"),
        ("out.webm", {"audio_codec": "aac"}, r"cannot be aac in \.webm"),
        ("out.ts", {"audio_codec": "flac"}, r"cannot be flac in \.ts"),
        ("out.ts", {"codec": "vp9"}, "cannot hold vp9"),
        ("out.ts", {"codec": "mpeg4"}, "cannot hold mpeg4"),
        ("out.mp4", {"mux_options": {"movflag": "x"}}, "movflag is unknown"),
        ("out.mp4", {"mux_options": {"movflags": "x"}}, "is refused"),
        ("out.m3u8", {"mux_options": {"hls_time": "x"}}, "is refused"),
        ("out.y4m", {"mux_options": {"a": "b"}}, "does not apply"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, film, name, flags, words):
    with pytest.raises(SettingsError, match=words):
        upscale(film, tmp_path / name, **flags)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("audio", [1, 2])
def test_mux_options_make_a_fragmented_mp4(tmp_path, film, audio):
    flags = {"mux_options": {"movflags": "frag_keyframe+empty_moov"}, "keyframes": 0.4, "audio": audio}
    upscale(film, output := tmp_path / "out.mp4", subtitles="none", **flags)
    assert output.read_bytes().count(b"moof") == 3 and len(decode(output).frames) == 25


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_transport_stream_plays_from_any_key_frame(tmp_path, codec):
    source = make_clip(tmp_path / "in.mkv", 40, extras=[tone("flac", 1.6, beep_at=1)])
    upscale(source, output := tmp_path / "out.ts", codec=codec, keyframes=0.4, segment_frames=20)
    made = decode(output)
    assert made.codecs == [codec, "aac"] and len(made.frames) == 40
    assert beep_time(output) - made.times[0] == pytest.approx(1, abs=0.005)
    decoder = av.CodecContext.create(codec, "r")
    later = [av.Packet(data) for _, _, data in packets_of(output, "video")[10:]]
    assert sum(len(decoder.decode(packet)) for packet in (*later, None)) == 30
