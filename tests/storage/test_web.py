"""Inputs from a web server that the tests run, with the faults that servers have."""

import json
import subprocess
import sys
import traceback

import pytest

from scripts.benchmark_remote import Ranges, serving
from tests.clips import OPEN_GOP, cut_short, make_clip, upscale
from tests.jobs.delivery.making import grainy
from tests.jobs.test_segments import assert_equal_videos
from vidshear import InputError, StorageError, upscale_batch
from vidshear.cli.main import run
from vidshear.storage import ranges

pytest.importorskip("aiohttp")
SIGNATURE = "?sig=a%2Fb%3D~secret"
FRAGMENTS = {"options": {"g": "5"}, "muxer_options": {"movflags": "frag_keyframe+empty_moov"}}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(ranges, "BLOCK", 1 << 12)


@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("my film.mp4", {"options": OPEN_GOP, "audio": "aac"}),
        ("a.ts", {"codec": "mpeg2video", "audio": "mp2"}),
        ("a.avi", {"codec": "mpeg4"}),
        ("a.264", {"muxer": "h264"}),
        ("fragments.mp4", FRAGMENTS),
    ],
)
def test_each_byte_is_fetched_once_and_the_result_is_the_local_one(tmp_path, name, made):
    class Signed(Ranges):
        def do_GET(self):
            return super().do_GET() if self.path.endswith(SIGNATURE) else self.send_error(403)

    source = make_clip(tmp_path / name, 40, draw=grainy, **made)
    upscale(source, tmp_path / "local.mkv", lossless=True)
    with serving(tmp_path, Signed) as server:
        upscale(f"{server.address}/{name}{SIGNATURE}", tmp_path / "out.mkv", lossless=True, segment_frames=10)
    assert_equal_videos(tmp_path / "local.mkv", tmp_path / "out.mkv")
    assert sum(server.sent) < 1.1 * source.stat().st_size


def test_an_excerpt_fetches_only_a_part(tmp_path, monkeypatch):
    monkeypatch.setattr("vidshear.jobs.fingerprint._SAMPLED_BYTES", ranges.BLOCK)  # to scale, too
    source = make_clip(
        tmp_path / "in.mp4", 500, draw=grainy, options={"g": "10", "qp": "10", "preset": "ultrafast"}
    )
    with serving(tmp_path) as server:
        flags = {"start": 10, "duration": 0.4, "deinterlace": "off"}
        assert upscale(f"{server.address}/in.mp4", tmp_path / "out.mp4", **flags).frames == 10
    assert sum(server.sent) < source.stat().st_size / 2


def test_a_cut_file_is_damaged_as_on_a_disk(tmp_path):
    source = cut_short(make_clip(tmp_path / "in.mkv", 50))
    local = upscale(source, tmp_path / "local.mkv")
    with serving(tmp_path) as server:
        result = upscale(f"{server.address}/in.mkv", tmp_path / "out.mkv")
    assert result.frames == local.frames and "cut short" in result.damage


class WithoutRanges(Ranges):
    def do_GET(self):
        del self.headers["Range"]
        super().do_GET()


class Shaky(Ranges):
    def do_GET(self):
        self.server.tries = getattr(self.server, "tries", 0) + 1
        if self.server.tries not in (1, 4, 7):
            super().do_GET()
        elif self.server.tries > 1:  # the first gets no answer at all
            self.send_error(503 if self.server.tries == 4 else 429)


@pytest.mark.parametrize("handler", [WithoutRanges, Shaky])
def test_a_poor_server_is_put_up_with(tmp_path, handler):
    make_clip(tmp_path / "in.mp4", 20, draw=grainy)
    with serving(tmp_path, handler) as server:
        result = upscale(f"{server.address}/in.mp4", tmp_path / "out.mp4")
    assert (result.frames, result.damage) == (20, None)


@pytest.mark.parametrize(("status", "kind"), [(500, "unreachable"), (403, "refused"), (404, "input")])
@pytest.mark.parametrize("name", ["in.mkv", "in.ts"])
def test_a_failure_midway_does_not_pass_for_the_end(tmp_path, name, status, kind, monkeypatch, capfd):
    source = make_clip(tmp_path / name, 300, draw=grainy, options={"qp": "0", "preset": "ultrafast"})
    hole = int(0.7 * source.stat().st_size)

    class Failing(Ranges):
        def do_GET(self):
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            return self.send_error(status) if first <= hole <= last else super().do_GET()

    monkeypatch.setenv("VIDSHEAR_RETRY_SECONDS", "0")
    with serving(tmp_path, Failing) as server, pytest.raises((StorageError, InputError)) as raised:
        address = f"{server.address}/{name}{SIGNATURE}"
        upscale(address, tmp_path / "out.y4m")
    assert raised.value.kind == kind and "secret" not in "".join(traceback.format_exception(raised.value))
    assert [path.name for path in tmp_path.iterdir()] == [name] and capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}/a.ts\n#EXT-X-ENDLIST\n"),
        ("near.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.ts\n#EXT-X-ENDLIST\n"),
        ("list.ffconcat", "ffconcat version 1.0\nfile a.ts\n"),
        ("moved.ts", ""),
    ],
)
def test_only_the_given_address_is_opened(tmp_path, name, text, monkeypatch, capfd):
    asked = set()

    class Noting(Ranges):
        def do_GET(self):
            asked.add(self.path)
            if self.path != "/moved.ts":
                return super().do_GET()
            self.send_response(302)
            self.send_header("Location", "/a.ts")
            self.end_headers()

    monkeypatch.chdir(tmp_path)
    make_clip(tmp_path / "a.ts")
    with serving(tmp_path, Noting) as server:
        (tmp_path / name).write_text(text.format(server.address))
        assert run([f"{server.address}/{name}", "out.mp4", "--preset", "fir", "--workers", "1"]) == 1
        assert len(capfd.readouterr().err.splitlines()) == 1 and asked == {f"/{name}"}
        [planned] = upscale_batch(f"{server.address}/a.ts", "up", dry_run=True)
        assert planned.status == "planned" and asked == {f"/{name}", "/a.ts"}


@pytest.mark.parametrize(
    "line",
    ["{} out.mp4 {}", "in.mp4 {}", "batch in.mp4 -o {}", "{} out.mp4", "compare {} -o a.html", "evaluate {}"],
)
def test_no_message_shows_a_password_or_a_signature(tmp_path, line, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    with serving(tmp_path) as server:
        address = f"{server.address}/gone.mp4{SIGNATURE}".replace("://", "://me:secret@")
        assert run([*line.replace("{}", address).split(), "--json"]) in (1, 2)
    out, err = capfd.readouterr()
    assert f"{server.address}/gone.mp4" in json.loads(out)["error"] and "secret" not in out + err


@pytest.mark.parametrize("missing", ["fsspec", "s3fs"])
def test_without_the_extra_an_address_gets_the_install_command(missing):
    script = f"import sys, vidshear.cli.main; sys.modules[{missing!r}] = None; vidshear.cli.main.main()"
    words = [sys.executable, "-c", script, "in.mp4", "s3://bucket/out.mp4"]
    done = subprocess.run(words, capture_output=True, text=True)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and line.endswith("pip install 'vidshear[remote]'")
