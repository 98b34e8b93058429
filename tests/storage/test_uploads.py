"""Against a real S3 server, behind a relay that adds the faults of networks and of other servers."""

import http.client
import http.server
import os
import subprocess
import sys
import threading
import time

import pytest

from tests.systems import posix_only
from vidshear import InputError, OutputError, StorageError
from vidshear.storage import locate, ranges, s3
from vidshear.video.containers import CONTAINERS

PART = 5 << 20  # the least that S3 takes
BOTH_WAYS = pytest.mark.parametrize("size", [100, 2 * PART + 1], ids=["whole", "in parts"])


class Relay(http.server.BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def handle_it(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.is_part = "partNumber" in self.path
        self.is_last = "uploadId" in self.path if self.command == "POST" else self.command == "PUT"
        self.is_last &= not self.is_part
        self.answer(*(self.server.fault(self) or self.passed_on()))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_it

    def passed_on(self):
        connection = http.client.HTTPConnection(self.server.behind)
        connection.request(self.command, self.path, self.body, dict(self.headers))
        with connection.getresponse() as answer:
            return answer.status, answer.read(), dict(answer.headers)

    def answer(self, status, body, headers):
        self.send_response_only(status)
        headers.pop("Transfer-Encoding", None)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_): ...


def error(status, code):
    return status, f"<Error><Code>{code}</Code></Error>".encode(), {}


@pytest.fixture
def relay(server, bucket, monkeypatch):
    """Its `fault` sees each request, and may give the answer."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        relay.behind, relay.fault = server.endpoint.removeprefix("http://"), lambda request: None
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay.server_port}")
        monkeypatch.setattr(s3, "PART_BYTES", PART)
        threading.Thread(target=relay.serve_forever, args=(0.02,), daemon=True).start()
        yield relay
        relay.shutdown()


def finished(folder, size):
    (path := folder / "finished").write_bytes(data := os.urandom(size))
    return path, data


def unfinished_uploads(server, bucket):
    uploads = server.files.call_s3("list_multipart_uploads", Bucket="bucket").get("Uploads", [])
    return [each for each in uploads if bucket.rpartition("/")[2] in each["Key"]]


@BOTH_WAYS
def test_a_file_that_appears_at_the_last_moment_is_kept(server, bucket, relay, tmp_path, size):
    def fault(request):
        if request.is_last:
            server.files.pipe_file(f"{bucket}/a", b"other")

    relay.fault = fault
    path, _ = finished(tmp_path, size)
    with pytest.raises(FileExistsError):
        locate(f"{bucket}/a").receive(path, replace=False)
    assert server.files.cat_file(f"{bucket}/a") == b"other" and path.exists()
    assert not unfinished_uploads(server, bucket)


@BOTH_WAYS
def test_an_upload_whose_answer_is_lost_is_no_conflict(server, bucket, relay, tmp_path, size):
    once = threading.Lock()
    relay.fault = lambda request: (
        request.is_last and once.acquire(blocking=False) and request.passed_on() and error(502, "BadGateway")
    )
    path, data = finished(tmp_path, size)
    locate(f"{bucket}/a").receive(path, replace=False)
    assert once.locked() and server.files.cat_file(f"{bucket}/a") == data and not path.exists()


@BOTH_WAYS
def test_a_server_without_conditional_writes(server, bucket, relay, tmp_path, size):
    relay.fault = lambda request: "If-None-Match" in request.headers and error(501, "NotImplemented")
    path, data = finished(tmp_path, size)
    locate(f"{bucket}/a").receive(path, replace=False)
    with pytest.raises(FileExistsError):
        locate(f"{bucket}/a").receive(finished(tmp_path, size)[0], replace=False)
    assert server.files.cat_file(f"{bucket}/a") == data


def test_each_part_has_its_own_time_for_retries(server, bucket, relay, tmp_path, monkeypatch):
    monkeypatch.setenv("VIDSHEAR_RETRY_SECONDS", "0.01")
    tries = []

    def fault(request):
        if request.is_part:
            tries.append(request.path)
            return tries.count(request.path) == 1 and error(400, "RequestTimeout")

    relay.fault, (path, data) = fault, finished(tmp_path, 2 * PART + 1)
    locate(f"{bucket}/a.ts").receive(path)
    assert len(tries) == 6 and server.files.cat_file(f"{bucket}/a.ts") == data
    assert server.files.info(f"{bucket}/a.ts")["ContentType"] == "video/mp2t"


def test_a_failed_upload_leaves_no_parts(server, bucket, relay, tmp_path):
    relay.fault = lambda request: "partNumber=3" in request.path and error(403, "AccessDenied")
    with pytest.raises(StorageError, match="access is denied"):
        locate(f"{bucket}/a").receive(finished(tmp_path, 2 * PART + 1)[0])
    assert not unfinished_uploads(server, bucket) and not server.files.exists(f"{bucket}/a")


@posix_only("SIGTERM")
def test_a_stopped_run_leaves_no_parts(server, bucket, relay, tmp_path):
    path, _ = finished(tmp_path, 2 * PART + 1)
    script = f"""import pathlib, vidshear.cli.signals, vidshear.storage.s3
vidshear.storage.s3.PART_BYTES = {PART}
with vidshear.cli.signals.ending_on_signals():
    vidshear.storage.locate("{bucket}/a").receive(pathlib.Path({str(path)!r}))"""
    seen = []

    def fault(request):
        if "partNumber=3" in request.path:
            seen.extend(unfinished_uploads(server, bucket))
            process.terminate()
            while process.poll() is None:
                time.sleep(0.01)

    relay.fault = fault
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        assert process.wait() > 128
    assert seen and not unfinished_uploads(server, bucket)


def test_each_kind_of_output_has_its_media_type(server, bucket, tmp_path):
    def uploaded(suffix):
        locate(f"{bucket}/a.{suffix}").receive(finished(tmp_path, 1)[0])
        return server.files.info(f"{bucket}/a.{suffix}")["ContentType"]

    types = {suffix: uploaded(suffix) for suffix in (*CONTAINERS, "m4s", "vtt", "srt", "JPG", "json")}
    assert [suffix for suffix, kind in types.items() if "octet" in kind] == ["yuv"]
    assert (types["m3u8"], types["m4s"]) == ("application/vnd.apple.mpegurl", "video/iso.segment")


def test_a_query_does_not_become_a_part_of_the_key(server, bucket, tmp_path):
    with pytest.raises(OutputError, match="takes no query") as raised:
        locate(f"{bucket}/a.mp4?sig=secret").receive(finished(tmp_path, 1)[0])
    assert "secret" not in str(raised.value) and not server.files.find(bucket)


@pytest.mark.parametrize("blocks", [1, 2], ids=["shorter", "as long"])
def test_a_replaced_input_is_never_mixed_with_the_one_before(server, bucket, blocks):
    server.files.pipe_file(f"{bucket}/a", b"a" * 2 * ranges.BLOCK)
    [(_, place)] = locate(bucket).listing()
    assert place.status().tag == place.fresh_status().tag != ""
    with place.open() as file:
        assert file.read(1) == b"a"
        server.files.pipe_file(f"{bucket}/a", b"b" * blocks * ranges.BLOCK)
        with pytest.raises(InputError, match="it changed during the run"):
            file.read()
    assert place.status().tag != place.fresh_status().tag


def test_a_signed_address_is_known_as_its_file_in_the_bucket(server, bucket):
    server.files.pipe({f"{bucket}/film": b"1", f"{bucket}/copy": b"1"})
    signed = locate(server.files.sign(f"{bucket}/film"))
    assert locate(f"{bucket}/film").is_same(signed) and not locate(f"{bucket}/copy").is_same(signed)
