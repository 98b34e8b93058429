"""The benchmark's part on remote inputs, and the web server that counts for it."""

import contextlib
import http.server
import re
import shutil
import subprocess
import sys
import threading
import urllib.parse
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import av
import numpy as np

_WORKERS, _FRAMES = 4, 6000


class Ranges(http.server.BaseHTTPRequestHandler):
    server: "WebServer"

    def do_GET(self) -> None:
        path = self.server.folder / urllib.parse.unquote(self.path.partition("?")[0]).rpartition("/")[2]
        if not path.is_file():
            return self.send_error(404)
        size, wanted = path.stat().st_size, re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        start, end = (int(wanted[1]), min(int(wanted[2]) + 1, size)) if wanted else (0, size)
        self.send_response(206 if wanted else 200)
        self.send_header("Content-Length", str(end - start))
        self.send_header("Content-Range", f"bytes {start}-{end - 1}/{size}")
        self.send_header("Last-Modified", self.date_time_string(path.stat().st_mtime))
        self.end_headers()
        self.server.sent.append(end - start)
        with open(path, "rb") as file, contextlib.suppress(ConnectionError):
            file.seek(start)
            self.wfile.write(file.read(end - start))

    def log_message(self, *_: object) -> None: ...


class WebServer(http.server.ThreadingHTTPServer):
    def __init__(self, folder: Path, handler: type[Ranges]) -> None:
        super().__init__(("127.0.0.1", 0), handler)
        self.folder, self.address = folder, f"http://127.0.0.1:{self.server_port}"
        self.sent: list[int] = []  # the bytes of each answer


@contextlib.contextmanager
def serving(folder: Path, handler: type[Ranges] = Ranges) -> Iterator[WebServer]:
    with WebServer(folder, handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def _film(path: Path) -> Path:
    """The bit rate and key frames of a download, in a picture so small that it takes no time to upscale."""
    noise = np.random.default_rng(0)
    with av.open(str(path), "w") as container:
        options = {"preset": "ultrafast", "b": "1600k", "g": "250", "bf": "2"}
        options |= dict.fromkeys(("colorspace", "color_primaries", "color_trc"), "bt709")
        video = container.add_stream("libx264", 25, options, width=128, height=72)
        audio = container.add_stream("aac", 48000, layout="mono")
        assert isinstance(video, av.VideoStream) and isinstance(audio, av.AudioStream)
        for number in range(_FRAMES):
            picture = av.VideoFrame.from_ndarray(noise.integers(0, 256, (108, 128), np.uint8), "yuv420p")
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 1920), np.float32), "fltp", "mono")
            picture.pts, silence.pts, silence.sample_rate = number, 1920 * number, 48000
            container.mux([*video.encode(picture), *audio.encode(silence)])
        container.mux([*video.encode(None), *audio.encode(None)])
    return path


def remote(_clip: Path, work: Path) -> None:
    """The bytes that a server sends of a film of four minutes with audio, over the film's size."""
    if not (find_spec("aiohttp") and find_spec("distributed")):
        print("skipped: it needs the extras remote and cluster")
        return
    import distributed

    source = _film(work / "remote.mp4")
    flags = ["--scale", "1.25", "--preset", "fast", "-x", "preset=ultrafast", "-q"]
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with serving(work) as server:

        def measure(name: str, *words: object) -> None:
            server.sent.clear()
            subprocess.run([sys.executable, "-m", "vidshear", *map(str, words), *flags], check=True)
            size, sent = source.stat().st_size, server.sent
            print(f"{name}: {sum(sent) / size:.2f} of {size / 1e6:.1f} MB, {len(sent)} requests")
            shutil.rmtree(work / "remote", ignore_errors=True)

        address = f"{server.address}/{source.name}"
        (work / "remote").mkdir()
        measure("one file", address, work / "remote/out.mp4")
        measure("a batch", "batch", address, "-o", work / "remote")
        with distributed.LocalCluster(n_workers=_WORKERS, memory_limit=0, **options) as cluster:
            words = "batch", address, "-o", work / "remote", "--scheduler", cluster.scheduler_address
            measure(f"a batch on {_WORKERS} Dask workers", *words)
