"""Scores a clip against its master, frame by frame, by the metrics that the user names."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from vidshear.errors import SettingsError
from vidshear.lab import metrics
from vidshear.lab.choices import METRICS, listed
from vidshear.pipeline.picture import PictureFormat
from vidshear.video import vmaf

FrameScore = dict[str, float]  # a PSNR's key holds the squared error over the squared peak
_PLANES = {"psnr": 6 / 8, "psnr_u": 1 / 8, "psnr_v": 1 / 8}  # with their weights in `psnr_yuv`
_VMAFS = ("vmaf", "vmaf_neg")
_VMAF_RUN = 24  # frames that are held for one call, which loads the models anew


def metrics_named(typed: Any) -> tuple[str, ...]:
    """The first that is named leads. PSNR costs little and is always taken; VMAF comes with its NEG."""
    names = [str(name).lower().replace("-", "_") for name in listed(typed)] or ["psnr"]
    if unknown := [name for name in names if name not in METRICS]:
        raise SettingsError(f"metric {unknown[0]!r} is unknown; choose from {', '.join(METRICS)}")
    implied = {"psnr", "psnr_yuv", *names, *(_VMAFS if set(names) & set(_VMAFS) else ())}
    return tuple(dict.fromkeys([names[0], *(name for name in METRICS if name in implied)]))


def why_not(metric: str, picture: PictureFormat) -> str | None:
    """Why such pictures cannot be scored by it."""
    if metric in _VMAFS and not vmaf.is_available():
        return "this build of PyAV has no libvmaf, which the wheels from PyPI have"
    if metric in _VMAFS and min(picture.size) < vmaf.LEAST_SIDE:
        return f"it needs {vmaf.LEAST_SIDE} pixels a side"
    return "a grey picture has only luma" if metric == "psnr_yuv" and not picture.subsampling else None


class _Held(NamedTuple):
    luma: np.ndarray
    original: np.ndarray
    score: FrameScore  # which still lacks its VMAF


class Scorer:
    def __init__(self, depth: int, names: Sequence[str] = ()) -> None:
        self._depth, self._names = depth, names
        self._frames: list[FrameScore] = []
        self._held: list[_Held] = []

    def add(self, planes: Sequence[np.ndarray], originals: Sequence[np.ndarray]) -> None:
        peak, pairs = (1 << self._depth) - 1, zip(_PLANES, planes, originals, strict=False)
        score = {key: metrics.mean_squared_error(ours, theirs) / peak**2 for key, ours, theirs in pairs}
        if "ssim" in self._names:
            score["ssim"] = metrics.ssim(planes[0], originals[0], peak)
        self._frames.append(score)
        self._hold(_Held(planes[0], originals[0], score))

    def add_context(self, original: np.ndarray) -> None:
        """The master's luma just before or after the scored frames, whose motion counts in VMAF."""
        self._hold(_Held(original, original, {}))

    def finish(self) -> list[FrameScore]:
        if self._held:
            self._run_vmaf()
        return self._frames

    def _hold(self, frame: _Held) -> None:
        picture = PictureFormat((frame.luma.shape[1], frame.luma.shape[0]))
        if "vmaf" not in self._names or why_not("vmaf", picture):
            return
        if len(self._held) == _VMAF_RUN:
            self._run_vmaf()
            # The last one lacked the frame after it, so it is scored again, after the one before it.
            self._held = [self._held[-2]._replace(score={}), self._held[-1]]
        self._held.append(frame._replace(luma=frame.luma.copy()))

    def _run_vmaf(self) -> None:
        lumas, originals, scores = zip(*self._held, strict=True)
        for score, pair in zip(scores, vmaf.vmaf(lumas, originals, self._depth), strict=True):
            score.update(zip(_VMAFS, pair, strict=True))


def summary(frames: Sequence[FrameScore], names: Sequence[str] = ()) -> dict[str, Any]:
    """A clip's PSNR is that of its mean squared error. What could not be measured is None."""
    means: dict[str, Any] = {}
    for key in dict.fromkeys((*_PLANES, *(name for name in METRICS if name in names))):
        values = [frame[key] for frame in frames if key in frame]
        means[key] = fmean(values) if values else None
    means |= {key: metrics.psnr_of_error(means[key], 1) for key in _PLANES if means[key] is not None}
    if "psnr_yuv" in names and means["psnr_u"] is not None:
        means["psnr_yuv"] = sum(weight * means[key] for key, weight in _PLANES.items())
    return means
