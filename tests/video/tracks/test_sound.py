"""Sound keeps its speakers, its dynamics and its times."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import decode, make_clip, packets_of, says, tone, upscale
from tests.video.demuxing.recordings import join
from vidshear.video.tracks.audio import AudioRecoder
from vidshear.video.tracks.speakers import fitted

RATE = 48000
LAYOUTS = ["mono", "stereo", "2.1", "3.0", "3.0(back)", "3.1", "4.0", "quad", "quad(side)", "4.1", "5.0"]
LAYOUTS += ["5.0(side)", "5.1", "5.1(side)"]
LAYOUTS += ["FL+FC+FR+BL+BR+LFE"]  # the order of film
WIDE_LAYOUTS = ["6.0", "hexagonal", "6.1", "6.1(back)", "7.0", "7.1"]


def names(layout):
    return [channel.name for channel in av.AudioLayout(layout).channels]


def pitches(layout):
    return [60 if name == "LFE" else 300 + 200 * number for number, name in enumerate(names(layout))]


def frame_of(samples, layout, start=0):
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples, "f4").reshape(1, -1), "flt", layout)
    frame.sample_rate, frame.pts, frame.time_base = RATE, start, Fraction(1, RATE)
    return frame


def chord(layout, codec="pcm_s16le"):
    """An extra: each channel has a pitch of its own."""

    def add(container):
        stream = container.add_stream(codec, RATE, layout=layout)
        waves = 0.2 * np.sin(2 * np.pi * np.outer(np.arange(RATE // 4) / RATE, pitches(layout)))
        return [*stream.encode(frame_of(waves, layout)), *stream.encode(None)]

    return add


def samples_of(path, track=0, **options):
    """(samples, channels), played one packet after the other; and the layout."""
    with av.open(str(path)) as file:
        file.streams.audio[track].codec_context.options = options
        frames = list(file.decode(audio=track))
    layout = frames[0].layout.name
    samples = np.hstack([fitted(frame, layout).to_ndarray() for frame in frames])
    return samples.reshape(-1, len(names(layout))), layout


def levels(samples, hertz):
    """Of each pitch in each channel, as a share of the chord's."""
    part = samples[2400:7200]
    return np.abs(np.exp(-2j * np.pi * np.outer(hertz, np.arange(len(part))) / RATE) @ part) / len(part) * 10


def recoded(folder, layout, codec, most=None):
    warnings = []
    with av.open(folder / "in.mov", "w") as file:
        file.mux(chord(layout)(file))
    with av.open(folder / "in.mov") as source, av.open(folder / "out.mka", "w") as output:
        route = AudioRecoder(source.streams[0], output, "matroska", codec, set(), warnings.append, None, most)
        for packet in [*(packet for packet in source.demux() if packet.size), None]:
            output.mux(list(route(packet)))
    samples, new = samples_of(folder / "out.mka")
    return levels(samples, pitches(layout)), new, warnings


@pytest.mark.parametrize("codec", ["aac", "libopus", "flac", "ac3", "alac"])
def test_each_channel_keeps_its_place(tmp_path, codec):
    for layout in LAYOUTS + WIDE_LAYOUTS * (codec not in ("ac3", "alac")):
        found, new, warnings = recoded(tmp_path, layout, codec)
        assert not warnings and ((found > 0.1).sum(0) <= 1).all(), (layout, new)
        for name, its in zip(names(layout), found, strict=True):
            heard = {speaker for speaker, level in zip(names(new), its, strict=True) if level > 0.1}
            other = name.translate(str.maketrans("SB", "BS"))
            places = [{name}, {other}] + [{"BL", "BR"}, {"SL", "SR"}] * (name == "BC")
            assert heard in places and np.linalg.norm(its) == pytest.approx(1, abs=0.2), (layout, new, name)


@pytest.mark.parametrize(
    ("layout", "codec"),
    [
        ("hexadecagonal", "aac"),
        ("12 channels", "libopus"),
        ("7.1.4", "flac"),
        ("7.1", "ac3"),
        ("2.1", "libmp3lame"),
    ],
)
def test_channels_that_do_not_fit_are_all_heard(tmp_path, layout, codec):
    found, _, [warning] = recoded(tmp_path, layout, codec)
    assert found.max(1).min() > 0.15 and "mixed down" in warning


def test_pcm_keeps_any_number_of_channels(tmp_path):
    found, _, warnings = recoded(tmp_path, "hexadecagonal", "pcm_s24le")
    assert np.allclose(found, np.eye(16), atol=0.01) and not warnings


@pytest.mark.parametrize("new", ["mono", "stereo", "5.1", "7.1"])
def test_no_mix_clips(new):
    for old in [*LAYOUTS, *WIDE_LAYOUTS, "22.2", "16 channels"]:
        loudest = fitted(frame_of(np.ones((4, len(names(old)))), old), new).to_ndarray().max()
        assert 0.7 < loudest < 1 + 1e-9, old


@pytest.mark.parametrize(("most", "layout"), [(1, "mono"), (2, "stereo"), (6, "5.1")])
def test_only_tracks_with_more_channels_are_mixed_down(tmp_path, most, layout):
    source = make_clip(tmp_path / "in.mkv", 6, extras=[chord("7.1", "flac"), chord(layout, "aac")])
    output = tmp_path / "out.mp4"
    assert not upscale(source, output, audio_channels=most).warnings
    samples, mixed = samples_of(output)
    assert mixed == layout and levels(samples, pitches("7.1")).max(1).min() > 0.08
    assert [data for *_, data in packets_of(output, "audio", 1)] == [
        data for *_, data in packets_of(source, "audio", 1)
    ]


def test_a_broadcast_gets_a_layout_that_it_can_state(tmp_path):
    upscale(make_clip(tmp_path / "in.mkv", 6, extras=[chord("7.1", "flac")]), tmp_path / "out.ts")
    assert levels(samples_of(tmp_path / "out.ts")[0], pitches("7.1")).max(1).min() > 0.4


def test_any_list_of_channels_is_heard():
    frame = frame_of(np.eye(40), "+".join(f"USR{70 + number}" for number in range(40)))
    assert fitted(frame, "7.1").to_ndarray().reshape(40, 8).max(1).min() > 0.1


def test_matroska_gets_flac_where_pcm_would_lose_its_speakers(tmp_path):
    source = make_clip(tmp_path / "in.mov", 6, extras=[chord("quad"), chord("5.1")])
    result = upscale(source, output := tmp_path / "out.mkv")
    assert decode(output).codecs == ["h264", "flac", "pcm_s16le"] and not result.warnings
    (before, _), (after, layout) = samples_of(source), samples_of(output)
    assert layout == "quad" and np.array_equal(before, after)


@pytest.mark.parametrize(("layout", "usual"), [("quad", "5.0"), ("5.1(side)", "5.1")])
def test_a_ladder_gets_aac_that_browsers_know(tmp_path, layout, usual):
    source = make_clip(tmp_path / "in.mp4", 6, extras=[chord(layout, "aac"), chord("5.1", "aac")])
    [warning] = upscale(source, output := tmp_path / "out.m3u8").warnings
    assert "track 1" in warning and samples_of(output)[1] == usual


def with_compression(packet):
    """FFmpeg's encoder writes no gain, so this puts one of -12 dB into the first block of mono AC-3."""
    bits = "".join(f"{byte:08b}" for byte in bytes(packet))
    flag = 40 + 25 + 2  # after the two headers, the block switch and the dither flag
    assert bits[flag] == "0"
    bits = (bits[:flag] + "1" + "11000000" + bits[flag + 1 :])[: len(bits)]
    packet.update(int(bits, 2).to_bytes(packet.size))
    return packet


def test_ac3s_compression_is_not_burnt_in(tmp_path):
    def add(container):
        return [with_compression(packet) for packet in chord("mono", "ac3")(container)]

    source = make_clip(tmp_path / "in.mkv", 6, extras=[add])
    upscale(source, output := tmp_path / "out.webm")
    assert levels(samples_of(source)[0], [300]) < 0.3
    assert levels(samples_of(output)[0], [300]) == pytest.approx(1, abs=0.05)


def with_gaps(codec, layout="stereo"):
    """An extra: sound from 1 to 2 s and from 3 to 4 s, with a beep at 3.5 s."""

    def add(container):
        packets = tone(codec, 3, start=1, beep_at=3.5, layout=layout)(container)
        return [packet for packet in packets if not 2 <= packet.pts * packet.time_base < 3]

    return add


@pytest.mark.parametrize(
    ("name", "codec", "suffix", "asked"),
    [
        ("in.mkv", "aac", "m3u8", None),
        ("in.mp4", "aac", "mpd", None),
        ("in.ts", "aac", "m3u8", None),
        ("in.mkv", "flac", "mpd", None),
        ("in.mkv", "ac3", "m3u8", "ac3"),
        ("in.mkv", "libopus", "mpd", "opus"),
        ("in.mkv", "libmp3lame", "m3u8", "mp3"),
        *(("in.mkv", "flac", "m3u8", asked) for asked in ("flac", "alac", "pcm", "eac3", "mp2")),
    ],
)
def test_a_ladders_sound_has_no_gaps(tmp_path, name, codec, suffix, asked):
    source = make_clip(tmp_path / name, 125, size=(16, 16), extras=[with_gaps(codec)])
    upscale(source, output := tmp_path / f"out.{suffix}", audio_codec=asked)
    [folder] = tmp_path.glob("out_*")
    files = [folder / "audio0-init.mp4", *sorted(folder.glob("audio0-*.m4s"))]
    (joined := tmp_path / "sound.mp4").write_bytes(b"".join(file.read_bytes() for file in files))
    sound, packets = samples_of(joined)[0][:, 0], packets_of(joined, "audio")
    beep = packets[0][0] + np.flatnonzero(np.abs(sound) > 0.2)[0] / RATE
    assert output.exists() and beep == pytest.approx(3.5, abs=0.04)
    assert packets[0][0] < 0.1 and 4.7 < len(sound) / RATE < 5.05
    if codec != "flac" and name != "in.ts":
        assert {data for *_, data in packets_of(source, "audio")} <= {data for *_, data in packets}


@pytest.mark.parametrize(("suffix", "rest"), [("mkv", 0), ("mp4", 250)])
def test_a_track_that_begins_late_in_a_broadcast_is_kept_at_its_time(tmp_path, suffix, rest):
    def piece(start, frames, count):
        sounds = [tone("mp2", frames / 25, start=start)] * count
        times = range(25 * start, 25 * start + frames)
        return make_clip(tmp_path / f"{start}.ts", times=times, size=(16, 16), extras=sounds)

    pieces = [piece(1, 250, 1), piece(11, 25, 2), *([piece(12, rest, 1)] if rest else [])]
    result = upscale(join(tmp_path / "in.ts", *pieces), output := tmp_path / f"out.{suffix}")
    late = packets_of(output, "audio", 1)
    assert (late[0][0], late[-1][0]) == pytest.approx((10, 11), abs=0.06)
    assert not says(result, "dropped")
