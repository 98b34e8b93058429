"""Codes the enhancement layer and measures it. `encode` and `sweep` share this step."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from vidshear.errors import SettingsError
from vidshear.lab import metrics
from vidshear.lab.bench.coding import Encode, TrackCoder, frames_of, paired
from vidshear.lab.bench.scaling import Scaling, cropped
from vidshear.lab.bench.tracks import Destination, Track, info_at
from vidshear.lab.choices import LAYER_RATIOS
from vidshear.lab.layers.residual import add_to_checksum, predicting, residual_of, restore
from vidshear.lab.masters import Master
from vidshear.lab.methods import Method
from vidshear.lab.reports import Row
from vidshear.lab.scores import Scorer, summary
from vidshear.pipeline import sources
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import SOURCE_CLASSES
from vidshear.pipeline.sizes import TypedScale, parse_scale
from vidshear.video.colour import Colour
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.workers.ring import FrameUpscaler, upscale_here

_MOST_SAMPLES = 5
# Thinning by three, not two, keeps the samples from all being the P-frames of a regular pattern.
_THINNING = 3


def layer_ratio(typed: TypedScale) -> float:
    if (ratio := parse_scale(typed)) not in LAYER_RATIOS:
        raise SettingsError(f"scale {typed} is neither 1.5 nor 2; give one of those")
    return ratio


def residual_info(master: Master, *, lossless: bool = False) -> VideoInfo:
    """A lossless residual is deeper: a difference needs one bit more."""
    width, height = (side + side % 2 for side in master.picture.size)
    picture = dataclasses.replace(
        master.picture, size=(width, height), depth=master.picture.depth + 2 * lossless
    )
    return dataclasses.replace(info_at(master, picture), colour=Colour(), hdr10=None, display_matrix=None)


def code_enhancement(
    master: Master,
    scaling: Scaling,
    base: Encode,
    method: Method,
    track: Track,
    names: Sequence[str],
    is_kept: bool,
    to: Destination,
    upscale: FrameUpscaler = upscale_here,
) -> Row:
    """Predicts from the base as it decodes, so the loop is closed."""
    path, picture = base.playable(to), track.form.picture
    method = _with_best_source(predicting(method), master, scaling, base, path)
    coding, checksum = TrackCoder(track, to), 0
    predicted, restored = Scorer(master.picture), Scorer(master.picture, names)

    def residuals() -> Iterator[tuple[Frame, tuple[Frame, Frame]]]:
        for frame, prediction in paired(master, scaling.enlarge(frames_of(path), method, upscale)):
            planes = residual_of(frame.planes, prediction.planes, picture)
            yield Frame(planes, picture, frame.pts, frame.duration), (frame, prediction)

    for decoded, (frame, prediction) in coding(residuals()):
        checksum = add_to_checksum(checksum, prediction.planes)
        predicted.add(prediction.planes[:1], frame.planes)
        restored.add(restore(prediction, decoded, picture.depth).planes, frame.planes)
    return {
        "kbps": coding.kbps,
        "checksum": checksum,
        "prediction_psnr": summary(predicted.finish())["psnr"],
        "scores": restored.finish(),
        "used": method.used(scaling.coded, scaling.enlarged_size),
        **({"stream": track.stream(to)} if is_kept else {}),
    }


def _with_best_source(method: Method, master: Master, scaling: Scaling, base: Encode, path: Path) -> Method:
    """An encoder has the master, so it need not guess the source class: it tries those that may serve."""
    if not method.is_source_open:
        return method
    stride = next(_THINNING**n for n in itertools.count() if base.frames <= _MOST_SAMPLES * _THINNING**n)
    pairs = itertools.islice(paired(master, frames_of(path)), 0, None, stride)
    samples = [(small.planes[0].copy(), original.planes[0].copy()) for original, small in pairs]
    luma, size = dataclasses.replace(scaling.coded, subsampling=None), scaling.enlarged_size
    enlarged = np.empty(size[::-1], luma.dtype)

    def error(candidate: Method) -> float:
        total = 0.0
        for small, original in samples:
            make_plan(candidate.with_options(neighbours=0).decisions, luma, size).apply([small], [enlarged])
            total += metrics.mean_squared_error(cropped([enlarged], scaling.master)[0], original)
        return total

    # The classes for lossless input sharpen coding errors, which change, and so cost bits in every frame.
    # On the training clips that outweighs their better prediction at 2x, but not at 1.5x.
    is_coded = sources.class_of(sources.Coding(base.qp)) != "clean"
    excluded = ("clean", "soft") if is_coded and base.frames > 1 and scaling.ratio == 2 else ()
    return min(
        (method.with_options(source=name) for name in SOURCE_CLASSES if name not in excluded), key=error
    )
