"""The stage that cleans chroma on its own grid, guided by luma and by the aligned neighbours."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from vidshear.chroma.gathering import OWN_PLANES, Gatherer
from vidshear.chroma.network import CHROMA, conditioned, noise_signals
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.luma.fusion import engine_for, suits_fixed_point
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sources import CLASS_SIGNAL
from vidshear.pipeline.stage import Planes, Run, Stage, Window
from vidshear.resample.taps import Grid
from vidshear.temporal import motion
from vidshear.temporal.memory import LastFusion
from vidshear.weights.model import ModelWeights


def signals_of(decisions: Decisions, source: PictureFormat) -> np.ndarray:
    """What the network is told once for a video."""
    noise, error = math.log2(1 + decisions.denoise / 2) / 2, CLASS_SIGNAL[decisions.source]
    return np.array([error < 0, max(error, 0), noise, noise**2, source.subsampling == (1, 1)], np.float32)


def gatherer_for(decisions: Decisions, source: PictureFormat, ratio: float) -> Gatherer:
    """`ratio` is that of the frame buffers, on which motion is found."""
    across, down = map(Grid, source.plane_sizes[1], source.subsampling or (1, 1), source.siting)
    return Gatherer(source.size, across, down, ratio, source.depth, motion.engine_for(decisions.engine))


def clean(decisions: Decisions, source: PictureFormat, ratio: float) -> Stage:
    files = decisions.files_for(role := "chroma-denoise" if decisions.denoise else "chroma")
    offsets = decisions.offsets
    if decisions.is_tempered and not decisions.denoise:
        offsets = offsets[: 2 * math.ceil(len(offsets) / 4)]  # the further pairs add 0.02 dB at most
    reach = max(map(abs, offsets), default=0) if offsets != decisions.offsets else math.inf

    def load() -> Run:
        family = ModelWeights.stored(files[role])
        gather, remembered = gatherer_for(decisions, source, ratio), LastFusion()
        no_signals = np.empty((gather.shape[0] // 2, 0), np.float32)

        @cache
        def network_for(*seen: float) -> Callable[..., None]:
            signals = np.append(signals_of(decisions, source), seen)
            return engine_for(decisions.engine).Fusion(
                conditioned(family, signals), CHROMA, suits_fixed_point(decisions, source)
            )

        def run(window: Window, planes: Planes, outputs: Planes) -> None:
            last = remembered if decisions.remembers else LastFusion()
            near = [k for k, other in enumerate(window.neighbours) if other.distance <= reach]
            distances = tuple(window.neighbours[k].distance for k in near)
            stack = last.spare_planes((OWN_PLANES + 2 * len(distances), *gather.shape))
            others = [window.neighbours[k].planes for k in near]
            gather([window.planes[0], *planes], others, [window.motion[k] for k in near], stack)
            network = network_for(*(noise_signals(planes, source.depth) if decisions.denoise else ()))
            fill = partial(network, stack, distances, no_signals, source.depth)
            both = np.asarray(outputs)
            both[:] = last.fused(both.shape, stack, (distances, network), fill, both.dtype)

        return run

    return Stage("clean", "chroma", source.plane_sizes[1], load, files, offsets)
