"""Scores a clip against its master, frame by frame, by the metrics that the user names."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from vidshear.errors import SettingsError
from vidshear.lab import metrics
from vidshear.lab.choices import METRICS, listed
from vidshear.pipeline.picture import PictureFormat
from vidshear.video import vmaf

FrameScore = dict[str, float]  # `psnr` and its planes, and `flicker`, hold squared errors
_PLANES = {"": 6 / 8, "_u": 1 / 8, "_v": 1 / 8}  # the ends of their keys, with their weights in `_yuv`
_PSNRS = {
    "psnr": "of the clip's mean squared error, with a peak of 2^depth - 1",
    "psnr_mean": "the mean of each frame's PSNR, with a peak of 255 * 2^(depth - 8)",
}
_VMAFS = ("vmaf", "vmaf_neg")
_VMAF_RUN = 24  # frames that are held for one call, which loads the models anew


def metrics_named(typed: Any) -> tuple[str, ...]:
    """The first that is named leads. PSNR costs little and is always taken. Each comes with its variants."""
    names = [str(name).lower().replace("-", "_") for name in listed(typed)] or ["psnr"]
    if unknown := [name for name in names if name not in METRICS]:
        raise SettingsError(f"metric {unknown[0]!r} is unknown; choose from {', '.join(METRICS)}")
    kinds = {name.removesuffix("_yuv").removesuffix("_neg") for name in (*names, "psnr")}
    implied = (name for name in METRICS if name.removesuffix("_yuv").removesuffix("_neg") in kinds)
    return tuple(dict.fromkeys([names[0], *implied]))


def conventions(names: Sequence[str], masters: Sequence[PictureFormat]) -> dict[str, str]:
    """Of the metrics that others compute in more than one way."""
    models = " and ".join(sorted({vmaf.model_for(master.size) for master in masters}))
    return {name: text for name, text in (_PSNRS | {"vmaf": f"by {models}"}).items() if name in names}


def why_not(metric: str, picture: PictureFormat) -> str | None:
    """Why such pictures cannot be scored by it."""
    if metric in _VMAFS and not vmaf.is_available():
        return "this build of PyAV has no libvmaf, which the wheels from PyPI have"
    if metric in _VMAFS and min(picture.size) < vmaf.LEAST_SIDE:
        return f"it needs {vmaf.LEAST_SIDE} pixels a side"
    return "a grey picture has only luma" if metric.endswith("_yuv") and not picture.subsampling else None


class _Held(NamedTuple):
    luma: np.ndarray
    original: np.ndarray
    score: FrameScore  # which still lacks its VMAF


class Scorer:
    """Besides the metrics it takes `flicker`: how the error changes from the frame before.

    Motion and a steady blur do not count in that; an error that comes and goes does.
    """

    def __init__(self, master: PictureFormat, names: Sequence[str] = ()) -> None:
        self._master, self._names = master, names
        self._frames: list[FrameScore] = []
        self._held: list[_Held] = []
        self._error: np.ndarray | None = None

    def add(self, planes: Sequence[np.ndarray], originals: Sequence[np.ndarray]) -> None:
        peak, score = self._master.peak, {}
        for end, ours, theirs in zip(_PLANES, planes, originals, strict=False):
            score[f"psnr{end}"] = (error := metrics.mean_squared_error(ours, theirs)) / peak**2
            if "psnr_mean" in self._names:
                score[f"psnr_mean{end}"] = metrics.psnr_of_error(error, 255 << self._master.depth - 8)
        if "ssim" in self._names:
            score["ssim"] = metrics.ssim(planes[0], originals[0], peak)
        if "flicker" in self._names:
            before, self._error = self._error, metrics.error_plane(planes[0], originals[0], peak)
            if before is not None:
                score["flicker"] = metrics.mean_squared_error(self._error, before)
        self._frames.append(score)
        self._hold(_Held(planes[0], originals[0], score))

    def add_context(self, original: np.ndarray) -> None:
        """The master's luma just after the scored frames, whose motion counts in VMAF."""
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
        found = vmaf.vmaf(lumas, originals, self._master.depth, vmaf.model_for(self._master.size))
        for score, pair in zip(scores, found, strict=True):
            score.update(zip(_VMAFS, pair, strict=True))


def summary(frames: Sequence[FrameScore], names: Sequence[str] = ()) -> dict[str, Any]:
    """What could not be measured is None."""

    def mean(key: str) -> Any:
        values = [frame[key] for frame in frames if key in frame]
        if values and key.removesuffix("_u").removesuffix("_v") == "psnr":
            return metrics.psnr_of_error(fmean(values), 1)
        return (math.sqrt(fmean(values)) if key == "flicker" else fmean(values)) if values else None

    psnrs = [name for name in _PSNRS if name in ("psnr", *names)]
    means = {key: mean(key) for key in (*(name + end for name in psnrs for end in _PLANES), *names)}
    for name in psnrs:
        if f"{name}_yuv" in names and means[f"{name}_u"] is not None:
            means[f"{name}_yuv"] = sum(weight * means[name + end] for end, weight in _PLANES.items())
    return means
