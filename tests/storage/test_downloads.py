"""The bytes of a file on a web server that answers in odd ways, or breaks off."""

import base64
import contextlib
import gzip
import hashlib
import random
import re
import time

import pytest

from scripts.benchmark_remote import Ranges, serving
from vidshear import InputError, StorageError
from vidshear.storage import locate, ranges

pytest.importorskip("aiohttp")
DATA = random.Random(0).randbytes(3 * ranges.BLOCK + 5)


def part(data, wanted, most=None):
    headers = {"ETag": f'"{hashlib.md5(data).hexdigest()}"'}
    if not wanted:
        return 200, data, headers
    if not (body := data[wanted[0] : wanted[1] + 1][:most]):
        return 416, b"", {"Content-Range": f"bytes */{len(data)}"}
    return (
        206,
        body,
        headers | {"Content-Range": f"bytes {wanted[0]}-{wanted[0] + len(body) - 1}/{len(data)}"},
    )


def packed(status, body, headers):
    return status, gzip.compress(body, 1), headers | {"Content-Encoding": "gzip", "ETag": '"packed"'}


def cut(status, body, headers, is_told=True):
    return status, body[: len(body) // 2 + 1], headers | {"Content-Length": len(body) if is_told else None}


@contextlib.contextmanager
def served(answer):
    """`answer` gets the range that is wanted, and the number of the request."""

    class Handler(Ranges):
        def do_GET(self):
            self.server.sent.append(0)
            wanted = [*map(int, re.findall(r"\d+", self.headers.get("Range", "")))]
            status, body, headers = answer(wanted, len(self.server.sent))
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                if value is not None:
                    self.send_header(name, value)
            with contextlib.suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(body)

    with serving(None, Handler) as server:
        yield locate(f"{server.address}/{random.random()}.ts")


def stored_packed(wanted, _):
    status, body, headers = part(gzip.compress(DATA, 1, mtime=0), wanted)
    return status, body, headers | {"Content-Encoding": "gzip"}


ANSWERS = {
    "short ranges": lambda wanted, _: part(DATA, wanted, 50_000),
    "earlier ranges": lambda wanted, _: part(DATA, wanted and [wanted[0] // 1000 * 1000, wanted[1]]),
    "a stray 200": lambda wanted, count: part(DATA, count % 3 and wanted),
    "gzip without ranges": lambda wanted, _: packed(*part(DATA, None)),
    "gzip of long answers": lambda wanted, _: (
        part(DATA, wanted) if wanted == [0, 0] else packed(*part(DATA, wanted))
    ),
    "ranges of gzip": stored_packed,
    "dropped connections": lambda wanted, count: (
        cut(*part(DATA, wanted)) if count % 2 else part(DATA, wanted)
    ),
    "ends that are not told": lambda wanted, _: (
        cut(*part(DATA, wanted), False) if not wanted else part(DATA, None)
    ),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_legal_answer_or_a_brief_fault_gives_the_whole_file(name):
    with served(ANSWERS[name]) as place, place.open() as file:
        assert file.read() == DATA and place.read() == DATA


@pytest.mark.parametrize("pack", [packed, lambda *answer: answer])
def test_a_download_that_is_always_cut_is_a_fault_of_the_server(pack, monkeypatch):
    def answer(wanted, _):
        return pack(*part(DATA, None)) if wanted == [0, 0] else cut(*pack(*part(DATA, None)), False)

    monkeypatch.setenv("VIDSHEAR_RETRY_SECONDS", "0")
    with served(answer) as place, pytest.raises(StorageError, match="still fails"):
        place.open()


def test_the_time_for_retries_begins_anew_when_a_download_advances(monkeypatch):
    class Pausing(Ranges):
        def do_GET(self):
            self.server.sent.append(0)
            self.send_response(200)
            self.send_header("Content-Length", "4")
            self.end_headers()
            self.wfile.write(b"abcd"[: len(self.server.sent) - 1])
            time.sleep(0.2)

    monkeypatch.setenv("VIDSHEAR_RETRY_SECONDS", "0.01")
    with serving(None, Pausing) as server:
        assert locate(f"{server.address}/a").read() == b"abcd"


@pytest.mark.parametrize("other", [DATA[::-1], DATA[:10], DATA * 2], ids=["as long", "shorter", "longer"])
def test_a_replaced_file_is_never_mixed_with_the_one_before(other):
    films = [DATA]
    with served(lambda wanted, _: part(films[-1], wanted)) as place, place.open() as file:
        assert file.read(10) == DATA[:10]
        films.append(other)
        with pytest.raises(InputError, match="it changed during the run"):
            file.read()


def test_a_password_with_any_sign_reaches_the_server(tmp_path):
    class Guarded(Ranges):
        def do_GET(self):
            login = base64.b64decode(self.headers["Authorization"].split()[1])
            return super().do_GET() if login == b"me:a/b#c?d e@f" else self.send_error(401)

    (tmp_path / "a").write_bytes(b"film")
    with serving(tmp_path, Guarded) as server:
        for password in ("a/b#c?d e@f", "a%2Fb%23c%3Fd%20e%40f"):
            assert locate(f"{server.address}/a".replace("://", f"://me:{password}@")).read() == b"film"
