"""The stage of temporal fusion: it aligns the neighbours' frame buffers, and takes detail from them.

It works on the first stage's grid, where aliases can be told apart. Noise has a network of its own, which
also serves frames that have no neighbours.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from vidshear.kernels.temporal.layout import BORDER
from vidshear.pipeline import conditioning
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.refinement import enlarged, origin_of
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.stage import Planes, Stage, Window
from vidshear.temporal import motion
from vidshear.temporal.frame_buffer import FrameBuffer, inside
from vidshear.temporal.memory import LastFusion
from vidshear.temporal.weights import FusionWeights

FIELD_SIGNALS = 4


def fuse(settings: Settings, source: PictureFormat, ratio: float) -> Stage:
    share = conditioning.noise_share(settings)
    networks = ["fuse", "fuse-fields"] * bool(settings.offsets and share < 1) + ["denoise"] * bool(share)
    roles = {network: f"{network}-{ratio:g}x" for network in networks}
    files = settings.files_for(*roles.values())
    load = functools.partial(
        _Fusing, settings, source, ratio, {network: files[role] for network, role in roles.items()}
    )
    return Stage("fuse", "luma", enlarged(source.size, ratio), load, files, settings.offsets)


def field_signals(settings: Settings, ratio: float, field: int, rows: int) -> np.ndarray:
    """For each row of a buffer's cells: the phase of the real rows, the input's even or odd ones."""
    centres = origin_of(settings.align, ratio) + (2 * np.arange(rows) + 0.5 - BORDER) / ratio
    phases, error = np.pi * (centres - field), np.full(rows, conditioning.CODING_ERROR[settings.source_class])
    return np.stack([np.cos(phases), np.sin(phases), error, error * np.cos(phases)], 1).astype(np.float32)


def align(
    settings: Settings, own: FrameBuffer, others: Sequence[FrameBuffer], planes: np.ndarray
) -> list[np.ndarray]:
    """Fill `planes` with `own` and then the others, moved onto it. Gives each other's vectors."""
    planes[0], engine = own[0], motion.engine_for(settings.engine)
    pairs = zip(others, planes[1:], strict=True)
    return [
        motion.align(own, other, settings.method.motion_corrections, engine, plane) for other, plane in pairs
    ]


class _Fusing:
    def __init__(
        self, settings: Settings, source: PictureFormat, ratio: float, files: Mapping[str, str]
    ) -> None:
        self._settings, self._source, self._ratio, self._files = settings, source, ratio, files
        self._network, self._last = functools.cache(self._load), LastFusion()

    def __call__(self, window: Window, _: Planes, outputs: Planes) -> None:
        settings, own, [output] = self._settings, window.buffer[0], outputs
        field = window.field if settings.offsets else None
        last = self._last if settings.remembers else LastFusion()
        planes = last.spare_planes((1 + len(window.neighbours), *own.shape))
        window.motion = align(settings, window.buffer, [other.buffer for other in window.neighbours], planes)
        distances = tuple(other.distance for other in window.neighbours)
        signals = np.zeros((len(own) // 2, FIELD_SIGNALS), np.float32)
        if field is not None:
            signals = field_signals(settings, self._ratio, field, len(signals))

        def run(name: str, fused: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
            if name in self._files:
                network, count = self._network(name, field is not None, name == "denoise" and not distances)
                network(planes, distances, signals[:, :count].copy(), self._source.depth, fused[None], wanted)
            else:
                fused[:] = inside(own)[: len(fused), : fused.shape[1]] / 2 ** (16 - self._source.depth)
            return fused

        share, plain = conditioning.noise_share(settings), "fuse" if field is None else "fuse-fields"
        if share in (0, 1):
            last.fill(
                output, planes, (distances, field), functools.partial(run, "denoise" if share else plain)
            )
            return
        kept, denoised = (run(name, np.empty(output.shape, np.float32)) for name in (plain, "denoise"))
        mean = kept + share * (denoised - kept)
        output[:] = mean if output.dtype.kind == "f" else mean.clip(0, self._source.peak) + 0.5

    def _load(self, name: str, has_field: bool, is_alone: bool) -> tuple[Callable[..., None], int]:
        """A network, and how many signals it takes."""
        settings, engine = self._settings, engine_for(self._settings.engine)
        found = FusionWeights.stored(self._files[name])
        if name == "denoise":
            terms = conditioning.noise_terms(settings, has_field=has_field, is_alone=is_alone)
            found = found.member(terms).in_units(conditioning.noise_unit(settings))
        return engine.Fusion(found), found.signal_count


def engine_for(name: str) -> Any:
    if name == "numpy":
        from vidshear.temporal import fusion_definition

        return fusion_definition
    from vidshear.temporal import fusion_compiled

    return fusion_compiled
