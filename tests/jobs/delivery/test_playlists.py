"""HLS and DASH ladders."""

import io
import re
from pathlib import Path
from xml.etree import ElementTree

import av
import pytest

from tests.clips import beep_time, make_clip, says, subtitles, tone, upscale
from tests.jobs.delivery.making import grainy
from tests.jobs.test_segments import Interruption, StopAt
from tests.systems import IS_WINDOWS
from vidshear.errors import OutputError, SettingsError
from vidshear.storage import locate
from vidshear.video.writing.delivery.playlists import media_of

both = pytest.mark.parametrize("suffix", ["m3u8", "mpd"])


def media(playlist):
    return [Path(place) for place in media_of(locate(playlist))]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    extras = [
        tone("aac", 3, language="eng"),
        tone("ac3", 3, layout="5.1", language="ger", title='Der "Ton",\n<5.1>'),
        subtitles([(500, 700, "hello")], language="eng"),
        subtitles([(1000, 700, "salut")], language="fre"),
    ]
    return make_clip(tmp_path_factory.mktemp("film") / "in.mkv", 75, draw=grainy, extras=extras)


def segments_of(playlist, name):
    return sorted(path for path in media(playlist) if re.fullmatch(rf"{name}-\d+\.m4s", path.name))


def joined(playlist, name, first=0):
    """What a player has that begins with this segment."""
    segments = segments_of(playlist, name)[first:]
    return b"".join(path.read_bytes() for path in (segments[0].with_name(f"{name}-init.mp4"), *segments))


def frames_of(playlist, name, first=0):
    with av.open(io.BytesIO(joined(playlist, name, first))) as container:
        return [(frame.height, round(frame.time, 3)) for frame in container.decode(video=0)]


def files_in(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


@both
def test_a_ladder_is_whole_and_can_switch_at_every_segment(tmp_path, film, suffix):
    (folder := tmp_path / "100% $HOME %v").mkdir()
    playlist = folder / f"it's {'' if IS_WINDOWS else chr(34)}$Number$ %05d.{suffix}"
    result = upscale(film, playlist, size="24p,96p", keyframes=1, segment_frames=30)
    assert files_in(folder) == {playlist, *media(playlist)}
    assert result.output_bytes == sum(path.stat().st_size for path in files_in(folder))
    for first in range(3):
        low, high = (frames_of(playlist, f"video{number}", first) for number in (0, 1))
        assert len(low) == 75 - 25 * first and [(96, time) for _, time in low] == high
    assert "salut" in next(path for path in media(playlist) if path.name == "subtitle1.vtt").read_text()
    assert says(result, "(ac3, ger) is converted to aac")


def test_the_master_playlist_states_what_the_files_hold(tmp_path, film):
    upscale(film, playlist := tmp_path / "master.m3u8", size="24p,96p", keyframes=1)
    text = playlist.read_text()
    media = re.findall(r'TYPE=(\w+),GROUP-ID="\w+",NAME="([^"]*)",LANGUAGE="(\w+)",DEFAULT=(\w+)', text)
    assert media[:2] == [("AUDIO", "en", "en", "YES"), ("AUDIO", "Der 'Ton', <5.1>", "de", "NO")]
    assert [(kind, code) for kind, _, code, _ in media[2:]] == [("SUBTITLES", "en"), ("SUBTITLES", "fr")]
    variants = re.findall(r'INF:BANDWIDTH=(\d+).*RESOLUTION=(\w+).*CODECS="(.*?)".*AUDIO=.*SUBTITLES=', text)
    audio = 8 * max(path.stat().st_size for path in segments_of(playlist, "audio1"))
    for number, (bandwidth, size, codecs) in enumerate(variants):
        peak = 8 * max(path.stat().st_size for path in segments_of(playlist, f"video{number}"))
        assert int(bandwidth) == pytest.approx(peak + audio, rel=0.03)
        header = joined(playlist, f"video{number}").partition(b"avcC")[2]
        assert (size, codecs) == (("32x24", "128x96")[number], f"avc1.{header[1:4].hex()},mp4a.40.2")
    with av.open(f"file:{playlist}") as container:
        assert sum(1 for _ in container.decode(video=1)) == 75


def test_the_manifest_states_what_the_files_hold(tmp_path, film):
    upscale(film, playlist := tmp_path / "a.mpd", size="24p,96p", subtitles="fra")
    sets = ElementTree.parse(playlist).findall(".//{*}AdaptationSet")
    kinds = [(each.get("contentType"), each.get("lang")) for each in sets]
    assert kinds == [("video", None), ("audio", "en"), ("audio", "de"), ("text", "fr")]
    for number, found in enumerate(sets[0]):
        first, last = (8 * path.stat().st_size for path in segments_of(playlist, f"video{number}"))
        assert int(found.get("bandwidth")) == pytest.approx(max(first / 2, last), abs=1)


@both
@pytest.mark.parametrize(
    ("codec", "pattern"),
    [("hevc", r"hvc1\.2\.4\.L\d+"), ("av1", r"av01\.0\.00M\.10"), ("vp9", r"vp09\.00\.")],
)
def test_every_codec_has_its_string(tmp_path, suffix, codec, pattern):
    source = make_clip(tmp_path / "in.mkv", 3, pix_fmt="yuv420p10le")
    upscale(source, playlist := tmp_path / f"a.{suffix}", codec=codec)
    assert (
        re.search(f'(?i)codecs="{pattern}', playlist.read_text()) and len(frames_of(playlist, "video0")) == 3
    )


@both
@pytest.mark.parametrize(("name", "late"), [("in.mp4", 0), ("in.ts", 0), ("in.mkv", 0.4)])
def test_audio_stays_in_step(tmp_path, suffix, name, late):
    source = make_clip(tmp_path / name, 40, extras=[tone("aac", 1.2, start=late, beep_at=1)])
    upscale(source, playlist := tmp_path / f"a.{suffix}")
    (tmp_path / "audio.mp4").write_bytes(joined(playlist, "audio0"))
    assert beep_time(tmp_path / "audio.mp4") - frames_of(playlist, "video0")[0][1] == pytest.approx(
        1, abs=0.005
    )


def test_the_manifest_lasts_as_long_as_its_longest_track(tmp_path):
    upscale(make_clip(tmp_path / "in.mp4", 10, extras=[tone("aac", 1)]), playlist := tmp_path / "a.mpd")
    assert 1 <= float(ElementTree.parse(playlist).getroot().get("mediaPresentationDuration")[2:-1]) < 1.05


@both
def test_overwriting_removes_only_the_old_ladder_and_only_at_the_end(tmp_path, film, suffix):
    playlist = tmp_path / f"a.{suffix}"
    upscale(film, playlist, size="24p,48p,72p", keyframes=1)
    old = {path: path.read_bytes() for path in files_in(tmp_path)}
    foreign = {media(playlist)[0].with_name("video0-00099.m4s"), tmp_path / "video0-00001.m4s"}
    for path in foreign:
        path.write_text("mine")
    flags = {"size": "96p", "keyframes": 1, "segment_frames": 25, "audio": "none"}
    with pytest.raises(OutputError, match="exists"):
        upscale(film, playlist, **flags)
    with pytest.raises(Interruption):
        upscale(film, playlist, observer=StopAt(60), overwrite=True, **flags)
    assert all(path.read_bytes() == data for path, data in old.items())
    assert upscale(film, playlist, overwrite=True, **flags).resumed_frames == 50
    assert files_in(tmp_path) == {playlist, *media(playlist), *foreign}
    assert len(frames_of(playlist, "video0")) == 75


def test_a_foreign_playlist_s_files_stay(tmp_path, film):
    (tmp_path / "a_hls").mkdir()
    names = ["film.ts", "a_hls/../other.ts", "a_hls/unnamed.ts"]
    for name in names:
        (tmp_path / name).write_text("mine")
    (playlist := tmp_path / "a.m3u8").write_text("\n".join(["#EXTM3U", *names[:2]]))
    upscale(film, playlist, overwrite=True, duration=0.2)
    assert all(Path(tmp_path, name).exists() for name in names)


@pytest.mark.parametrize(("suffix", "key"), [("m3u8", "hls_time"), ("mpd", "seg_duration")])
def test_mux_options_set_the_segments_length(tmp_path, film, suffix, key):
    upscale(film, playlist := tmp_path / f"a.{suffix}", keyframes=0.4, mux_options={key: 1.2})
    assert [len(frames_of(playlist, "video0", first)) for first in range(3)] == [75, 45, 15]
    with pytest.raises(SettingsError, match="it takes hls_time"):
        upscale(film, tmp_path / "b.m3u8", mux_options={"hls_segment_filename": "x%d.ts"})


def test_a_last_segment_of_one_frame_is_joined_to_the_one_before(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 51, audio="aac")
    upscale(source, playlist := tmp_path / "a.m3u8", keyframes=1)
    assert [len(frames_of(playlist, "video0", first)) for first in range(2)] == [51, 26]
    assert len(segments_of(playlist, "audio0")) == 2 and files_in(tmp_path) == {
        source,
        playlist,
        *media(playlist),
    }
    with av.open(f"file:{playlist}") as container:
        assert sum(1 for _ in container.decode(video=0)) == 51
