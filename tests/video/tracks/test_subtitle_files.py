"""Subtitle files become tracks of a ladder."""

from fractions import Fraction

import av
import pytest

from tests.clips import make_clip, subtitles
from vidshear.options import Options
from vidshear.storage import locate
from vidshear.video.containers import container_for
from vidshear.video.reading.reader import VideoReader
from vidshear.video.times import Excerpt
from vidshear.video.tracks.subtitle_files import SubtitleFile
from vidshear.video.writing.format import choose_format
from vidshear.video.writing.writer import VideoWriter

WORDS = "Привет, как твои дела сегодня"
SRT = f"1\n00:00:00,080 --> 00:00:00,400\n{WORDS}\n"
EVENTS = "[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\n"
TEXTS = {
    "srt": SRT,
    "vtt": f"WEBVTT\n\n00:00.080 --> 00:00.400\n{WORDS}\n",
    "ass": f"[Script Info]\n\n{EVENTS}Dialogue: 0,0:00:00.08,0:00:00.40,Own,,0,0,0,,{WORDS}\n",
    "sub": f"{{2}}{{10}}{WORDS}\n{{20}}{{20}}\n{{21}}{{21}}\n",
    "smi": f"<SAMI><BODY>\n<SYNC Start=80><P>{WORDS}\n<SYNC Start=400><P>&nbsp;\n</BODY></SAMI>",
}


def ladder_with(folder, files, extras=(), excerpt=None, **flags):
    """Gives the subtitles' pieces, and the warnings."""
    for name, data in files.items():
        if data is not None:
            (folder / name).write_bytes(data)
    given = [(locate(folder / name), name.rpartition(".")[0]) for name in files]
    with VideoReader(source := make_clip(folder / "in.mkv", extras=extras)) as reader:
        form = choose_format(reader.info, container_for("a.m3u8"), Options(flags).encoding, (64, 48))
        with VideoWriter(folder / "0", form, source=source, excerpt=excerpt, subtitle_files=given) as writer:
            for frame in reader.frames():
                writer.write(frame)
            writer.finish()
    return [piece for piece in writer.pieces if piece.kind == "subtitle"], writer.warnings


def cues_in(piece):
    with av.open(piece.index) as file:
        return [(cue.pts, cue.duration, bytes(cue).decode()) for cue in file.demux() if bytes(cue).strip()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_each_format_is_read_in_each_encoding(tmp_path, encoding):
    files = {f"ru.{suffix}": text.replace("\n", "\r\n").encode(encoding) for suffix, text in TEXTS.items()}
    pieces, warnings = ladder_with(tmp_path, files)
    assert [cues_in(piece) for piece in pieces] == [[(80, 320, WORDS)]] * len(TEXTS) and not warnings


@pytest.mark.parametrize(
    ("label", "language", "kinds"),
    [
        ("", "und", set()),
        ("ger", "de", set()),
        ("en.forced", "en", {"forced"}),
        ("pt-BR.sdh", "pt-BR", {"hearing_impaired"}),
        ("zh_hant", "zh-Hant", set()),
        ("2_English", "en", set()),
        ("English (SDH)", "en", {"hearing_impaired"}),
        ("en.hi", "en", {"hearing_impaired"}),
        ("en-cc", "en", {"hearing_impaired"}),
        ("hi", "hi", set()),
        ("dvd.default", "und", {"default"}),
    ],
)
def test_the_name_tells_the_language_and_the_kind(label, language, kinds):
    file = SubtitleFile(locate("film.srt"), label)
    assert (file.language, {flag.name for flag in file.disposition}) == (language, kinds)


@pytest.mark.parametrize(("wanted", "kept"), [(None, "fr de en"), ("en,1", "fr en"), (2, "de"), ("none", "")])
def test_they_are_chosen_like_the_films_own_tracks(tmp_path, wanted, kept):
    files, own = (
        {"de.srt": SRT.encode(), "en.forced.srt": SRT.encode()},
        subtitles([(0, 99, "Oui")], language="fre"),
    )
    pieces, warnings = ladder_with(tmp_path, files, [own], subtitles=wanted)
    assert [piece.language for piece in pieces] == kept.split() and not warnings
    assert all(("forced" in piece.flags) == (piece.language == "en") for piece in pieces)


def test_captions_are_shown_at_their_own_time(tmp_path):
    lines = ["00:00:01:00\t9420 9420 9470 9470 c8e5 ecec ef80 942f 942f", "00:00:03:00\t942c 942c"]
    [piece], _ = ladder_with(tmp_path, {"en.scc": "\n\n".join(["Scenarist_SCC V1.0", *lines, ""]).encode()})
    assert cues_in(piece) == [(1000, 2000, "Hello")]


def test_they_follow_the_excerpt(tmp_path):
    [piece], _ = ladder_with(
        tmp_path, {"ru.srt": SRT.encode()}, excerpt=Excerpt(Fraction(1, 5), Fraction(3, 10))
    )
    assert cues_in(piece) == [(0, 100, WORDS)]


def test_a_file_that_cannot_join_gets_one_warning(tmp_path):
    bad = {"gone.srt": None, "empty.srt": b"", "en.sup": b"PG" + bytes(range(256)), "de.srt": b"some words"}
    pieces, warnings = ladder_with(tmp_path, bad | {"ru.srt": SRT.encode()})
    assert [piece.language for piece in pieces] == ["ru"]
    assert [warning.partition(" does not join")[0] for warning in warnings] == list(bad)
