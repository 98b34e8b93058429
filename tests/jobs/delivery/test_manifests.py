"""What a ladder's manifests declare, and the times and the words that it keeps."""

import re
from fractions import Fraction
from xml.etree import ElementTree

import av
import pytest
from av.stream import Disposition

from tests.clips import BT709, make_clip, subtitles, tone, track_of, upscale
from tests.fields import numbered, write
from tests.jobs.delivery.making import grainy
from tests.jobs.delivery.test_playlists import both, frames_of, media
from tests.systems import file_size_limit
from vidshear.errors import OutputError
from vidshear.video.writing.delivery.playlists import dash_segments, hls_segments

MILLISECOND = Fraction(1, 1000)


def entries(playlist, tag):
    lines = re.findall(rf"^#EXT-X-{tag}:(.*)", playlist.read_text("utf-8"), re.MULTILINE)
    return [{k: v.strip('"') for k, v in re.findall(r'([A-Z-]+)=("[^"]*"|[^,]*)', line)} for line in lines]


def sets_of(manifest):
    """Each AdaptationSet's children as (tag, value or text)."""
    return [
        [(child.tag.partition("}")[2], child.get("value") or (child.text or "").strip()) for child in each]
        for each in ElementTree.parse(manifest).findall(".//{*}AdaptationSet")
    ]


def text_of(playlist, name):
    return next(path for path in media(playlist) if path.name == name).read_text("utf-8")


@pytest.fixture(scope="module")
def voices(tmp_path_factory):
    folder = tmp_path_factory.mktemp("voices")
    (words := folder / "a.srt").write_text("1\n00:00:00,000 --> 00:00:00,300\n[bang]\n")
    extras = [
        tone(
            "aac",
            0.4,
            language="eng",
            title="Director",
            disposition=Disposition.comment | Disposition.default,
        ),
        tone("aac", 0.4, language="eng", title="Film"),
        tone("aac", 0.4, language="eng", title="Narrator", disposition=Disposition.visual_impaired),
        tone("aac", 0.4, language="eng", title="Other mix"),
        track_of(words, Disposition.hearing_impaired, language="eng", title="SDH"),
    ]
    return make_clip(folder / "in.mkv", 10, extras=extras)


def test_hls_tells_the_kinds_of_tracks_apart(tmp_path, voices):
    upscale(voices, playlist := tmp_path / "a.m3u8")
    found = [
        (each["DEFAULT"], each["AUTOSELECT"], re.findall(r"[\w-]+(?=,|$)", each.get("CHARACTERISTICS", "")))
        for each in entries(playlist, "MEDIA")
    ]
    assert found == [
        ("NO", "NO", ["auxiliary-content"]),
        ("YES", "YES", []),
        ("NO", "YES", ["describes-video"]),
        ("NO", "NO", []),
        ("NO", "YES", ["transcribes-spoken-dialog", "describes-music-and-sound"]),
    ]
    assert entries(playlist, "STREAM-INF")[0]["CLOSED-CAPTIONS"] == "NONE"
    head = "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n\n00:00."
    assert text_of(playlist, "subtitle0.vtt").startswith(head)
    assert all("TARGETDURATION:1\n" in text_of(playlist, f"{name}0.m3u8") for name in ("video", "audio"))


def test_dash_tells_them_apart_in_the_schema_s_order(tmp_path, voices):
    upscale(voices, manifest := tmp_path / "a.mpd")
    assert [each[:-1] for each in sets_of(manifest)] == [
        [],
        [("Label", "Director"), ("Role", "commentary"), ("Role", "alternate")],
        [("Label", "Film"), ("Role", "main")],
        [("Label", "Narrator"), ("Accessibility", "1"), ("Role", "description"), ("Role", "alternate")],
        [("Label", "Other mix"), ("Role", "alternate")],
        [("Label", "SDH"), ("Accessibility", "2"), ("Role", "caption"), ("Role", "subtitle")],
    ]


def test_titles_and_languages_stay_text(tmp_path):
    title = "</Label>&\x01 {$x} می\u200cخ"
    extras = [tone("aac", 0.2, title=title), tone("aac", 0.2, language='a"\n#X')]
    source = make_clip(tmp_path / "in.mkv", 3, extras=extras)
    upscale(source, playlist := tmp_path / "a.m3u8")
    upscale(source, manifest := tmp_path / "a.mpd")
    names = ["</Label>& {\u2060$x} می\u200cخ", "audio"]
    assert [each["NAME"] for each in entries(playlist, "MEDIA")] == names
    assert [each[0][1] for each in sets_of(manifest)[1:]] == names


@pytest.mark.parametrize("transfer", [16, 18])
def test_dash_states_hdr_and_the_shape_of_pixels(tmp_path, transfer):
    tags = {**BT709, "color_primaries": 9, "color_trc": transfer, "colorspace": 9}
    tags["sample_aspect_ratio"] = Fraction(4, 3)
    source = make_clip(tmp_path / "in.mp4", 2, pix_fmt="yuv420p10le", tags=tags)
    upscale(source, manifest := tmp_path / "a.mpd")
    assert sets_of(manifest)[0][:-1] == [("SupplementalProperty", str(code)) for code in (9, transfer, 9)]
    assert ElementTree.parse(manifest).find(".//{*}Representation").get("sar") == "4:3"


def test_closed_captions_are_declared_by_channel_even_if_they_begin_late(tmp_path):
    source = write(tmp_path / "in.m2v", [numbered(n) for n in range(6)], codec="mpeg2video")
    triplets = b"\xfc\x94\x20" + b"\xfd\x15\x20" + b"\xff\x02\x41" + b"\xfe\x41\x00" + b"\xf8\x1c\x20"
    before, first_slice, rest = source.read_bytes().rpartition(b"\0\0\1\1")
    source.write_bytes(before + b"\0\0\1\xb2GA94\x03\x45\xff" + triplets + b"\xff" + first_slice + rest)
    upscale(source, playlist := tmp_path / "a.m3u8")
    upscale(source, manifest := tmp_path / "a.mpd")
    group = entries(playlist, "STREAM-INF")[0]["CLOSED-CAPTIONS"]
    declared = [(each["GROUP-ID"], each["INSTREAM-ID"]) for each in entries(playlist, "MEDIA")]
    assert declared == [(group, "CC1"), (group, "CC3"), (group, "SERVICE2")]
    assert sets_of(manifest)[0][:-1] == [
        ("Accessibility", "CC1=und;CC3=und"),
        ("Accessibility", "2=lang:und"),
    ]


@pytest.mark.parametrize(
    ("rate", "times", "stated"),
    [
        (Fraction(30000, 1001), [round(n * 1001 / 30) for n in range(20)], "29.970"),
        (10, [*range(0, 1000, 100), *(1000 + round(n * 50 / 3) for n in range(12))], "60.000"),
        (25, [0], "25.000"),
    ],
)
def test_the_frame_rate_is_the_highest(tmp_path, rate, times, stated):
    source = make_clip(tmp_path / "in.mkv", rate=rate, times=times, time_base=MILLISECOND)
    upscale(source, playlist := tmp_path / "a.m3u8")
    assert entries(playlist, "STREAM-INF")[0]["FRAME-RATE"] == stated


@both
@pytest.mark.parametrize(("codec", "name"), [("alac", "alac"), ("pcm", "ipcm")])
def test_audio_that_ffmpeg_has_no_string_for_gets_its_tag(tmp_path, suffix, codec, name):
    source = make_clip(tmp_path / "in.mkv", 3, audio="aac")
    upscale(source, playlist := tmp_path / f"a.{suffix}", audio_codec=codec)
    assert re.search(f'(?i)codecs="([^"]+,)?{name}"', playlist.read_text())


@both
@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
@pytest.mark.parametrize("before", [21, 24])
def test_times_are_kept_over_pauses(tmp_path, suffix, codec, before):
    ticks = [*range(before), *range(100, 130, 3), 190, *range(260, 266), *range(272, 290)]
    source = make_clip(tmp_path / "in.mp4", times=ticks, draw=grainy)
    upscale(source, playlist := tmp_path / f"a.{suffix}", codec=codec, keyframes=1, segment_frames=20)
    times = [time for _, time in frames_of(playlist, "video0")]
    assert times == pytest.approx([tick / 25 for tick in ticks], abs=0.001)
    if suffix == "mpd":
        segments = dash_segments(ElementTree.parse(playlist).find(".//{*}SegmentTemplate"))
    else:
        segments = hls_segments(text_of(playlist, "video0.m3u8"))
    lengths = [length for _, length in segments]
    starts = [frames_of(playlist, "video0", first)[0][1] for first in range(len(segments))]
    assert starts == pytest.approx([sum(lengths[:n]) for n in range(len(lengths))], abs=0.001)
    assert sum(lengths) == pytest.approx(290 / 25, abs=0.05)


def test_times_are_kept_in_fragments_of_one_frame(tmp_path):
    ticks = [*range(13), 150, 151, 152, 282, 322, 327, 328]
    source = make_clip(tmp_path / "in.mkv", times=ticks)
    upscale(source, manifest := tmp_path / "a.mpd", keyframes=1, mux_options={"frag_type": "every_frame"})
    assert [round(25 * time) for _, time in frames_of(manifest, "video0")] == ticks


@both
@pytest.mark.parametrize("largest", ["video", "audio", "subtitles"])
def test_a_full_disk_gives_one_error_and_leaves_nothing(tmp_path, capfd, suffix, largest):
    extras = {"video": [], "audio": [tone("aac", 3)], "subtitles": [subtitles([(0, 90, "word " * 9000)])]}
    draw = {"draw": grainy} if largest == "video" else {}
    source = make_clip(tmp_path / "in.mkv", 60 if draw else 2, extras=extras[largest], **draw)
    with file_size_limit(12_000), pytest.raises(OutputError, match=f"a.{suffix}"):
        upscale(source, tmp_path / f"a.{suffix}")
    assert "Traceback" not in capfd.readouterr().err and list(tmp_path.iterdir()) == [source]


ASS = """[Script Info]
ScriptType: v4.00+
[V4+ Styles]
Format: Name, Fontname, Fontsize, Italic
Style: Default,Arial,20,0
Style: Thought,Arial,20,-1
[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""
CUES = {
    r"Default,,0,0,0,,I <3 {\i1}you{\i0} & {\b1\c&HFF&}yours": "I &lt;3 <i>you</i> &amp; <b>yours</b>",
    r"Default,,0,0,0,,\Na\N\N00:01.000 -->\h<b>&lt;": "a\n\xa0\n00:01.000 --&gt;\xa0&lt;b&gt;&amp;lt;",
    r"Thought,,0,0,0,,a \{b\}": "<i>a {b}</i>",
}


def cues_in(output):
    if output.suffix == ".webm":
        with av.open(str(output)) as container:
            return [bytes(packet).decode() for packet in container.demux(subtitles=0) if packet.size]
    blocks = text_of(output, "subtitle0.vtt").rstrip("\n").split("\n\n")[1:]
    return [block.partition("\n")[2] for block in blocks]


@pytest.mark.parametrize("suffix", ["m3u8", "mpd", "webm"])
def test_webvtt_is_escaped_and_keeps_its_marks(tmp_path, suffix):
    events = (f"Dialogue: 0,0:00:00.{n}0,0:00:00.{n}9,{cue}\n" for n, cue in enumerate(CUES))
    (tmp_path / "a.ass").write_text(ASS + "".join(events))
    source = make_clip(tmp_path / "in.mkv", 8, extras=[track_of(tmp_path / "a.ass")])
    upscale(source, output := tmp_path / f"a.{suffix}")
    assert cues_in(output) == list(CUES.values())


@pytest.mark.parametrize("through", ["mkv", "mp4", "webm"])
def test_webvtt_is_escaped_once_from_any_kind_of_text(tmp_path, through):
    source = make_clip(tmp_path / "in.mkv", 3, extras=[subtitles([(0, 100, "I <3 <i>you</i> & {me}")])])
    upscale(source, between := tmp_path / f"between.{through}")
    upscale(between, playlist := tmp_path / "a.m3u8")
    assert cues_in(playlist) == ["I &lt;3 <i>you</i> &amp; {me}"]
