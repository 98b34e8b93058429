"""VMAF and VMAF-NEG (Netflix), by FFmpeg's libvmaf filter. NEG gives no credit for added contrast."""

import contextlib
import gc
import json
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import av
import av.filter
import numpy as np

from vidshear.video.pixels import planes_of

LEAST_SIDE = 64  # its coarsest scale needs a few samples
_USUAL_MODEL = "vmaf_v0.6.1"
_LOG = "scores.json"


def is_available() -> bool:
    return "libvmaf" in av.filter.filters_available


def model_for(size: tuple[int, int]) -> str:
    """A wide film, or one of 4:3, is 4K if it fills such a screen one way."""
    return "vmaf_4k_v0.6.1" if max(size) >= 3840 or min(size) >= 2160 else _USUAL_MODEL


def vmaf(
    restored: Sequence[np.ndarray], originals: Sequence[np.ndarray], depth: int, model: str = _USUAL_MODEL
) -> list[tuple[float, float]]:
    """Both scores of each of some consecutive luma planes. The originals' motion counts towards them.

    It changes the working folder meanwhile, since on Windows libvmaf opens only names in the local code page.
    """
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _run(restored, originals, depth, f"version={model}:name=vmaf|version={model}neg:name=neg")
        gc.collect()  # the log is written when the graph is freed, and PyAV's holds cycles
        frames = json.loads(Path(_LOG).read_text())["frames"]
    return [(frame["metrics"]["vmaf"], frame["metrics"]["neg"]) for frame in frames]


def _run(restored: Sequence[np.ndarray], originals: Sequence[np.ndarray], depth: int, models: str) -> None:
    graph, first = av.filter.Graph(), _frame(originals[0], depth, 0)
    scorer = graph.add("libvmaf", model=models, log_path=_LOG, log_fmt="json")
    shape = {"video_size": f"{first.width}x{first.height}", "pix_fmt": first.format.name, "time_base": "1"}
    sources = [graph.add("buffer", **shape) for _ in range(2)]
    for number, source in enumerate(sources):
        source.link_to(scorer, 0, number)
    scorer.link_to(sink := graph.add("buffersink"))
    graph.configure()
    for number, pair in enumerate([*zip(restored, originals, strict=True), (None, None)]):
        for source, plane in zip(sources, pair, strict=True):
            source.push(None if plane is None else _frame(plane, depth, number))
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                sink.pull()


def _frame(plane: np.ndarray, depth: int, number: int) -> av.VideoFrame:
    """Neither model looks at chroma."""
    frame = av.VideoFrame(plane.shape[1], plane.shape[0], "yuv420p" if depth == 8 else "yuv420p10le")
    planes_of(frame)[0][:] = plane if depth == 8 else plane.astype(np.uint32) << 10 >> depth
    frame.pts, frame.time_base = number, Fraction(1)
    return frame
