"""A recording whose clock, tracks or audio change midway keeps all its frames, its audio and their sync."""

import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import beep_time, decode, make_clip, packets_of, picture, says, tone, upscale
from tests.systems import named_pipe
from tests.video.demuxing.recordings import heard, join, multiplex_of, piece, pitch
from vidshear.errors import SettingsError
from vidshear.video.reading.reader import VideoReader

FLV_HEAD = 13  # bytes before the first tag


def assert_two_pieces_in_step(output, beep=0.4):
    after = decode(output)
    assert len(after.times) == 50 and after.times[-1] < 2.3 and np.diff(after.times).min() > 0.039
    assert beep_time(output) - after.times[25] == pytest.approx(beep, abs=0.004)
    shown = np.array([picture(number, (16, 12)) for number in range(50)], float)
    errors = np.abs(after.thumbnails[:, None] - shown).mean((2, 3, 4))
    assert errors.argmin(1).tolist() == list(range(50))


@pytest.mark.parametrize("segment_frames", [500, 16])
@pytest.mark.parametrize("start", [0, 5000])
@pytest.mark.parametrize(("suffix", "skip"), [("ts", 0), ("m2ts", 0), ("flv", FLV_HEAD)])
def test_a_jump_of_the_clock_is_closed_for_all_tracks(tmp_path, suffix, skip, start, segment_frames):
    audio = "ac3" if suffix == "m2ts" else "aac"
    first = piece(tmp_path / f"a.{suffix}", 3, audio=audio)
    second = piece(tmp_path / f"b.{suffix}", start + 1, 25, audio=audio, beep_at=0.4)
    source = join(tmp_path / f"in.{suffix}", first, second, skip=skip)
    result = upscale(source, tmp_path / "out.mkv", segment_frames=segment_frames)
    assert result.damage is None and says(result, "its clock jumps")
    assert_two_pieces_in_step(tmp_path / "out.mkv")


@pytest.mark.parametrize("suffix", ["ts", "flv", "mkv", "vob"])
def test_whole_pieces_joined_with_cat_are_not_damaged(tmp_path, suffix):
    kind = {"codec": "mpeg2video", "audio": "mp2", "options": {"qmax": "3"}} if suffix == "vob" else {}
    first = piece(tmp_path / f"a.{suffix}", **kind)
    second = piece(tmp_path / f"b.{suffix}", 0, 25, beep_at=0.4, **kind)
    assert upscale(join(tmp_path / f"in.{suffix}", first, second), tmp_path / "out.mkv").damage is None
    assert_two_pieces_in_step(tmp_path / "out.mkv", beep_time(second) - decode(second).times[0])


def test_a_missing_piece_is_named(tmp_path):
    source = join(tmp_path / "in.ts", piece(tmp_path / "a.ts", 1), piece(tmp_path / "c.ts", 3))
    result = upscale(source, tmp_path / "out.mkv")
    assert says(result, "a piece may be missing") and not says(result, "jumps")
    assert np.diff(decode(tmp_path / "out.mkv").times).max() == pytest.approx(1.04, abs=0.002)


def test_a_silent_screen_recording_keeps_its_pauses(tmp_path):
    source = make_clip(tmp_path / "in.flv", times=[0, 1, 2, 1000, 1001], options={"bf": "0"})
    assert not upscale(source, tmp_path / "out.mkv").warnings
    assert decode(tmp_path / "out.mkv").times == pytest.approx([0, 0.04, 0.08, 40, 40.04])


def test_one_packet_with_a_wild_time_moves_no_other(tmp_path):
    def audio(container):
        packets = tone("aac", 1, beep_at=0.8)(container)
        packets[10].pts = packets[10].dts = packets[10].pts + 1
        return packets

    source = make_clip(tmp_path / "in.flv", 25, extras=[audio])
    data, at, tags = bytearray(source.read_bytes()), FLV_HEAD, []
    while at < len(data):
        tags += [at] if data[at] == 8 else []
        at += 15 + int.from_bytes(data[at + 1 : at + 4])
    lead = beep_time(source) - decode(source).times[0]
    data[tags[12] + 4] = 0x40
    source.write_bytes(data)
    upscale(source, tmp_path / "out.mkv")
    assert beep_time(tmp_path / "out.mkv") - decode(tmp_path / "out.mkv").times[0] == pytest.approx(
        lead, abs=0.003
    )


MOVES = {
    "tracks": {"mpegts_start_pid": "512"},
    "onto each other's": {"mpegts_start_pid": "257"},
    "tables too": {"mpegts_start_pid": "512", "mpegts_pmt_start_pid": "4200", "mpegts_service_id": "7"},
}


@pytest.mark.parametrize("segment_frames", [500, 16])
@pytest.mark.parametrize("start", [1, 2])
@pytest.mark.parametrize("move", MOVES)
def test_a_program_that_moves_to_other_pids_is_one_program(tmp_path, move, start, segment_frames):
    second = piece(tmp_path / "b.ts", start, 25, beep_at=0.4, muxer_options=MOVES[move])
    source = join(tmp_path / "in.ts", piece(tmp_path / "a.ts", 1), second)
    result = upscale(source, tmp_path / "out.mkv", segment_frames=segment_frames)
    assert result.damage is None and len(result.warnings) == (start == 1)
    assert decode(tmp_path / "out.mkv").codecs == ["h264", "aac"]
    assert_two_pieces_in_step(tmp_path / "out.mkv")


def test_a_move_far_into_a_recording_is_followed(tmp_path):
    padded = {"muxrate": "9000000"}  # so that opening the file does not reach the move
    first = piece(tmp_path / "a.ts", 1, frames=200, muxer_options=padded)
    second = piece(tmp_path / "b.ts", 9, beep_at=0.4, muxer_options=padded | MOVES["tracks"])
    result = upscale(join(tmp_path / "in.ts", first, second), tmp_path / "out.mkv")
    assert (result.frames, result.damage, result.warnings) == (225, None, ())
    assert beep_time(tmp_path / "out.mkv") - decode(tmp_path / "out.mkv").times[200] == pytest.approx(
        0.4, abs=0.004
    )


@pytest.fixture
def multiplex(tmp_path):
    """Programs 1 and 5, of two sizes and with unrelated clocks."""
    first = piece(tmp_path / "a.ts", 1, beep_at=0.2)
    return multiplex_of(tmp_path, first, 5000, beep_at=0.6, size=(32, 32))


@pytest.mark.parametrize("segment_frames", [500, 8])
@pytest.mark.parametrize(("program", "size", "beep"), [(None, (128, 96), 0.2), (5, (64, 64), 0.6)])
def test_one_program_is_taken(multiplex, tmp_path, program, size, beep, segment_frames):
    result = upscale(
        multiplex, output := tmp_path / "out.mkv", program=program, segment_frames=segment_frames
    )
    after = decode(output)
    assert (after.size, len(after.frames), after.codecs) == (size, 25, ["h264", "aac"])
    assert after.times[0] < 0.1 and beep_time(output) - after.times[0] == pytest.approx(beep, abs=0.004)
    assert says(result, "only its program 1 is taken, and not 5; --program") == (program is None)


def test_a_program_that_is_not_there_is_refused(multiplex, tmp_path):
    with pytest.raises(
        SettingsError, match=r"in\.ts: it has no program 2 with a picture; choose one of 1, 5"
    ):
        upscale(multiplex, tmp_path / "out.mkv", program=2)
    with pytest.raises(SettingsError, match="leave out --program"):
        upscale(make_clip(tmp_path / "in.mp4"), tmp_path / "out.mkv", program=1)


CHANGES = {
    "more channels": ({}, {"layout": "5.1"}, 6),
    "fewer channels": ({}, {"layout": "mono"}, 2),
    "lower rate": ({}, {"rate": 44100}, 2),
    "higher rate": ({"rate": 22050}, {}, 2),
}


def changing(folder, suffix, change, audio="aac"):
    before, after, _ = CHANGES[change]
    options = {"muxer_options": {"mpegts_flags": "latm"}} if audio == "latm" else {}
    kind = {"audio": audio.replace("latm", "aac"), "beep_at": None, **options}
    first = piece(folder / f"a.{suffix}", 1, tone_options=before, **kind)
    second = piece(folder / f"b.{suffix}", 2, tone_options=after, **kind)
    return join(folder / f"in.{suffix}", first, second, skip=FLV_HEAD * (suffix == "flv"))


def assert_tone_throughout(output, seconds=2):
    samples, _ = heard(output)
    assert len(samples) / 8000 == pytest.approx(seconds, abs=0.13)
    for part in (samples[1000:5000], samples[-5000:-1000]):
        assert pitch(part) == pytest.approx(440, abs=3) and np.abs(part).reshape(-1, 40).max(1).min() > 0.1


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize(("suffix", "audio"), [("ts", "aac"), ("ts", "latm"), ("flv", "aac")])
@pytest.mark.parametrize("change", CHANGES)
def test_aac_that_changes_plays_to_the_end(tmp_path, change, suffix, audio, output):
    result = upscale(changing(tmp_path, suffix, change, audio), tmp_path / output)
    cause = f"since it changes its {'sample rate' if 'rate' in change else 'channels'} midway"
    assert says(result, cause) if output == "out.mp4" else "audio track as flac" in result.notes
    assert_tone_throughout(tmp_path / output)
    assert heard(tmp_path / output)[1] == CHANGES[change][2]


@pytest.mark.parametrize("suffix", ["ts", "flv"])
def test_an_excerpt_after_the_change_plays(tmp_path, suffix):
    upscale(changing(tmp_path, suffix, "lower rate"), tmp_path / "out.mp4", start=1.2)
    assert_tone_throughout(tmp_path / "out.mp4", 0.8)


@pytest.mark.parametrize("suffix", ["ts", "flv"])
@pytest.mark.parametrize("change", ["more channels", "lower rate"])
def test_aac_that_changes_in_a_pipe_plays_to_the_end(tmp_path, change, suffix):
    pipe = named_pipe(tmp_path / "pipe")
    with subprocess.Popen(["cp", changing(tmp_path, suffix, change), pipe]):
        result = upscale(pipe, tmp_path / "out.mp4")
    assert says(result, "converted to the first from there on")
    assert says(result, "6 channels mixed down to stereo") == (change == "more channels")
    assert_tone_throughout(tmp_path / "out.mp4")


def test_ac3_that_changes_its_channels_is_copied_with_a_warning(tmp_path):
    source = changing(tmp_path, "ts", "more channels", "ac3")
    assert says(upscale(source, tmp_path / "out.mkv"), "changes its channels midway, which not all players")
    assert [p[2] for p in packets_of(tmp_path / "out.mkv", "audio")] == [
        p[2] for p in packets_of(source, "audio")
    ]


def test_a_header_that_comes_again_leaves_matroska_whole(tmp_path):
    first, second = (piece(tmp_path / f"{start}.flv", start, beep_at=None) for start in (1, 2))
    source = join(tmp_path / "in.flv", first, second, skip=FLV_HEAD)
    assert not upscale(source, tmp_path / "out.mkv").warnings
    with av.open(str(source)) as before, av.open(str(tmp_path / "out.mkv")) as after:
        assert [stream.type for stream in after.streams] == ["video", "audio"]
        assert after.streams[1].codec_context.extradata == before.streams[1].codec_context.extradata
    assert_tone_throughout(tmp_path / "out.mkv")


def test_segments_of_a_recording_whose_size_changes_have_its_frames(tmp_path):
    first, second = (
        piece(tmp_path / "a.flv", 1),
        piece(tmp_path / "b.flv", 2, size=(96, 72), options={"g": "5"}),
    )
    source = join(tmp_path / "in.flv", first, second, skip=FLV_HEAD)
    assert upscale(source, tmp_path / "whole.y4m").damage is None
    assert upscale(source, tmp_path / "end.y4m", start=1.7).damage is None
    end = decode(tmp_path / "end.y4m").digests
    assert len(end) > 5 and end == decode(tmp_path / "whole.y4m").digests[-len(end) :]


def test_the_last_frame_of_an_flv_lasts_as_long_as_the_others(tmp_path):
    """Its headers state 60 a second, as a recorder's do when it cannot keep up."""
    source = make_clip(tmp_path / "in.flv", rate=60, times=range(30), time_base=Fraction(1001, 30000))
    with VideoReader(source) as reader:
        assert reader.info.rate == Fraction(30000, 1001)
    upscale(source, tmp_path / "out.mp4")
    assert [length for _, length, _ in packets_of(tmp_path / "out.mp4", "video")] == pytest.approx(
        [1001 / 30000] * 30, abs=1e-5
    )
