"""All that an input holds beside its picture is copied, converted, or at worst dropped with a warning."""

import io
from fractions import Fraction

import av
import pytest
from av.stream import Disposition
from PIL import Image

from tests.clips import (
    beep_time,
    decode,
    make_clip,
    packets_of,
    says,
    start_command,
    subtitles,
    tone,
    track_of,
    upscale,
)

CUES = [(40, 200, "<i>été</i> <b>{x}</b>"), (280, 120, "two\nlines")]


def chapters(container):
    marks = [(0, 200, "One"), (200, 480, "Zwei ü")]
    unit = Fraction(1, 1000)
    container.set_chapters(
        [
            {"id": number, "start": start, "end": end, "time_base": unit, "metadata": {"title": title}}
            for number, (start, end, title) in enumerate(marks, 1)
        ]
    )


def jpeg():
    Image.new("RGB", (16, 16), "red").save(data := io.BytesIO(), "JPEG")
    return data.getvalue()


@pytest.fixture
def film(tmp_path):
    def attach(container):
        container.metadata.update({"title": "A 'film' [1]; 100%", "comment": "kept"})
        container.add_attachment("font.ttf", "font/ttf", b"not much of a font")
        container.add_attachment("cover.jpg", "image/jpeg", jpeg())

    extras = [
        tone("aac", 0.48, language="eng", title="Main", disposition=Disposition.default),
        tone("ac3", 0.48, layout="5.1", language="fra", title="Commentaire", disposition=Disposition.comment),
        subtitles(CUES, language="deu", title="Untertitel"),
        track_of(make_clip(tmp_path / "angle.mp4", size=(32, 24)), title="Angle"),
        chapters,
        attach,
    ]
    return make_clip(tmp_path / "film.mkv", extras=extras)


def facts(decoded):
    return [
        (kind, codec, tags.get("language"), tags.get("title"), tags.get("filename"), disposition)
        for kind, codec, tags, disposition in decoded.tracks
    ]


def chapter_marks(decoded):
    return [(round(float(c["start"] * c["time_base"]), 1), c["metadata"]["title"]) for c in decoded.chapters]


def test_matroska_keeps_everything(film, tmp_path):
    output = tmp_path / "out.mkv"
    assert upscale(film, output).warnings == ()
    before, after = decode(film), decode(output)
    assert facts(after) == facts(before) and len(after.tracks) == 7
    assert chapter_marks(after) == chapter_marks(before) == [(0, "One"), (0.2, "Zwei ü")]
    assert after.metadata["title"] == before.metadata["title"]
    for track in (("audio", 0), ("audio", 1), ("subtitles", 0), ("video", 1)):
        assert packets_of(output, *track) == packets_of(film, *track)
    with av.open(str(output)) as container:
        assert container.streams.attachments[0].data == b"not much of a font"


def test_mp4_converts_text_keeps_the_cover_and_warns_of_the_font(film, tmp_path):
    output = tmp_path / "out.mp4"
    result = upscale(film, output)
    after = decode(output)
    assert after.codecs[:5] == ["h264", "aac", "ac3", "mov_text", "h264"] and "mjpeg" in after.codecs
    assert (
        "subtitle track as mov_text" in result.notes
        and says(result, "font.ttf")
        and len(result.warnings) == 1
    )
    assert [tags["language"] for _, _, tags, _ in after.tracks[1:4]] == ["eng", "fra", "deu"]
    assert after.metadata["comment"] == "kept" and chapter_marks(after) == [(0, "One"), (0.2, "Zwei ü")]
    cues = [
        (round(at, 1), round(length, 2)) for at, length, data in packets_of(output, "subtitles") if data[2:]
    ]
    assert cues == [(0.0, 0.2), (0.3, 0.12)]

    back = upscale(output, tmp_path / "back.mkv")
    assert "subtitle track as subrip" in back.notes and not back.warnings
    assert [title for _, _, _, title, _, _ in facts(decode(tmp_path / "back.mkv"))][1:3] == [
        "Main",
        "Commentaire",
    ]
    assert packets_of(tmp_path / "back.mkv", "subtitles")[0][2].startswith("<i>été</i>".encode())


def test_webm_converts_every_track_that_has_a_conversion(film, tmp_path):
    result = upscale(film, tmp_path / "out.webm")
    assert decode(tmp_path / "out.webm").codecs == ["vp9", "opus", "opus", "webvtt", "vp9"]
    assert says(result, "cover art is dropped") and len(result.warnings) == 5


def test_y4m_names_what_it_drops(film, tmp_path):
    assert says(upscale(film, tmp_path / "out.y4m"), "audio track 2 (ac3, fra)")


@pytest.mark.parametrize(
    ("codec", "rate", "suffix", "becomes"),
    [("pcm_s24le", 44100, "mp4", "aac"), ("libopus", 48000, "mov", "aac"), ("flac", 44100, "webm", "opus")],
)
def test_converted_audio_stays_in_step(tmp_path, codec, rate, suffix, becomes):
    source = make_clip(tmp_path / "in.mkv", 25, extras=[tone(codec, 1, rate=rate, beep_at=0.6)])
    output = tmp_path / f"out.{suffix}"
    assert says(upscale(source, output), f"converted to {becomes}")
    assert beep_time(output) - decode(output).times[0] == pytest.approx(0.6, abs=0.003)


def test_a_camera_s_own_tags_and_timecode_are_kept(tmp_path):
    def tag(container):
        container.metadata["com.apple.quicktime.make"] = "Maker"
        container.streams.video[0].metadata["timecode"] = "01:02:03:04"

    source = make_clip(tmp_path / "in.mov", extras=[tag], muxer_options={"movflags": "+use_metadata_tags"})
    assert upscale(source, tmp_path / "out.mov").warnings == ()
    after = decode(tmp_path / "out.mov")
    assert after.metadata["com.apple.quicktime.make"] == "Maker"
    assert after.tracks[0][2]["timecode"] == "01:02:03:04"


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_tags_that_are_not_utf8_are_converted_with_one_warning(tmp_path, suffix):
    source = make_clip(
        tmp_path / "in.mkv", extras=[lambda file: file.metadata.update(title="XXXXXXXXXXXXXX")]
    )
    source.write_bytes(source.read_bytes().replace(b"X" * 14, "Vacances d'été".encode("cp1252")))
    output = tmp_path / f"out.{suffix}"
    run = start_command(source, output, "--scale", 2, "--preset", "fir", "--workers", 1, "--quiet")
    [line] = run.communicate()[1].splitlines()
    assert "are read as" in line and run.returncode == 0
    assert decode(output).metadata["title"] == "Vacances d'été"
