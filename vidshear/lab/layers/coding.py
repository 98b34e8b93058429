"""Codes one layer into a file of its own, and measures it. `encode` and `sweep` share these steps."""

import collections
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from vidshear.errors import InputError, naming
from vidshear.jobs.files.output import writing
from vidshear.lab import metrics
from vidshear.lab.layers.master import Master
from vidshear.lab.layers.pyramid import (
    Planes,
    Pyramid,
    add_to_checksum,
    cropped,
    padded,
    residual_of,
    restore,
)
from vidshear.pipeline.plan import make_plan
from vidshear.pipeline.settings import SOURCE_CLASSES, Settings
from vidshear.pipeline.sources import Coding, class_of
from vidshear.video.pixels import Frame
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.stored_track import StoredTrack
from vidshear.workers.ring import FrameUpscaler, upscale_here

T = TypeVar("T")
_MOST_SAMPLES = 5
# Thinning by three, not two, keeps the samples from all being the P-frames of a regular pattern.
_THINNING = 3


@dataclass(frozen=True)
class Destination:
    path: Path
    name: str  # for messages
    cpus: int = 1
    on_frame: Callable[[], None] | None = None

    def track(self, form: OutputFormat) -> StoredTrack:
        return StoredTrack(self.path, form, self.cpus)


@dataclass
class Quality:
    """Gathers each plane's error. A clip's PSNR is that of its mean squared error."""

    peak: int
    frames: int = 0
    _errors: dict[int, float] = field(default_factory=dict)

    def add(self, planes: Planes, originals: Planes) -> None:
        self.frames += 1
        for index, pair in enumerate(zip(planes, originals, strict=False)):
            self._errors[index] = self._errors.get(index, 0) + metrics.mean_squared_error(*pair)

    def psnr(self, plane: int = 0) -> float | None:
        error = self._errors.get(plane)
        return None if error is None else metrics.psnr_of_error(error / self.frames, self.peak)


@dataclass
class Layer:
    track: StoredTrack
    quality: Quality  # of the picture that it gives, at its own size
    kbps: float = 0.0


@dataclass
class Base(Layer):
    qp: int = 0
    # The decoded base's luma and the master's, of a few frames spread over the video.
    samples: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Enhancement(Layer):
    settings: Settings
    prediction: Quality
    checksum: int = 0


def code_base(master: Master, qp: int, to: Destination) -> Base:
    base, stride = Base(to.track(master.base_format(qp)), Quality(master.pyramid.master.peak), qp=qp), 1
    downscaled = ((master.pyramid.downscale(frame), frame) for frame in master.frames(base.damage.append))
    items = ((small, (small, frame)) for small, frame in downscaled)
    for index, (decoded, (small, frame)) in enumerate(_coded(items, base, to)):
        base.quality.add(decoded, small.planes)
        if index % stride == 0:
            base.samples.append((decoded[0].copy(), frame.planes[0].copy()))
        if len(base.samples) > _MOST_SAMPLES:
            base.samples, stride = base.samples[::_THINNING], stride * _THINNING
    if not base.quality.frames:
        raise InputError(f"{master.info.name}: no frame of it can be decoded; copy or download it again")
    return base


def _with_best_source(settings: Settings, pyramid: Pyramid, base: Base) -> Settings:
    """An encoder has the master, so it need not guess the source class: it tries those that may serve."""
    if not settings.uses_source or settings.source != "auto":
        return settings
    luma, size = dataclasses.replace(pyramid.base, subsampling=None), pyramid.enlarged_size
    enlarged = np.empty(size[::-1], luma.dtype)

    def error(candidate: Settings) -> float:
        total = 0.0
        for small, original in base.samples:
            make_plan(dataclasses.replace(candidate, neighbours=0), luma, size).apply([small], [enlarged])
            total += metrics.mean_squared_error(cropped([enlarged], pyramid.master)[0], original)
        return total

    # The classes for lossless input sharpen coding errors, which change, and so cost bits in every frame.
    # On the training clips that outweighs their better prediction at 2x, but not at 1.5x.
    is_coded = class_of(Coding(base.qp)) != "clean"
    excluded = ("clean", "soft") if is_coded and base.quality.frames > 1 and pyramid.ratio == 2 else ()
    sources = [source for source in SOURCE_CLASSES if source not in excluded]
    return min((dataclasses.replace(settings, source=source) for source in sources), key=error)


def code_enhancement(
    master: Master,
    base: Base,
    settings: Settings,
    qp: int | None,
    to: Destination,
    upscale: FrameUpscaler = upscale_here,
) -> Enhancement:
    """Predicts from the base as it decodes, so the loop is closed. Without a `qp` it is lossless."""
    pyramid, form = master.pyramid, master.residual_format(qp)
    settings, peak = _with_best_source(settings, pyramid, base), pyramid.master.peak
    layer = Enhancement(to.track(form), Quality(peak), settings=settings, prediction=Quality(peak))

    def residuals() -> Iterator[tuple[Frame, tuple[Frame, Frame]]]:
        predictions = pyramid.predict(base.track.frames(), settings, upscale)
        for frame, prediction in itertools.zip_longest(master.frames(), predictions):
            if frame is None or prediction is None:
                raise InputError(
                    f"{master.info.name}: it changed during the run; run again once it is complete"
                )
            planes = residual_of(frame.planes, prediction.planes, form.picture)
            yield Frame(planes, form.picture, frame.pts, frame.duration), (frame, prediction)

    for decoded, (frame, prediction) in _coded(residuals(), layer, to):
        layer.checksum = add_to_checksum(layer.checksum, prediction.planes)
        layer.prediction.add(prediction.planes[:1], frame.planes)
        layer.quality.add(restore(prediction, decoded, form.picture.depth).planes, frame.planes)
    return layer


def code_single(master: Master, qp: int, to: Destination) -> Layer:
    """The master alone, at its full size."""
    picture, form = master.pyramid.master, master.single_format(qp)
    layer = Layer(to.track(form), Quality(picture.peak))
    items = ((dataclasses.replace(f, planes=padded(f.planes, form.picture)), f) for f in master.frames())
    for decoded, frame in _coded(items, layer, to):
        layer.quality.add(cropped(decoded, picture), frame.planes)
    return layer


def _coded(items: Iterable[tuple[Frame, T]], layer: Layer, to: Destination) -> Iterator[tuple[Planes, T]]:
    """Codes each item's frame, and yields it decoded with the rest of the item. Notes the layer's rate."""
    waiting: collections.deque[T] = collections.deque()
    ticks = 0

    def frames() -> Iterator[Frame]:
        nonlocal ticks
        for frame, rest in items:
            waiting.append(rest)
            ticks += frame.duration
            yield frame

    with naming(to.name):
        decoded_frames = layer.track.write(frames())
    with writing(to.name):
        for decoded in decoded_frames:
            yield decoded.planes, waiting.popleft()
            if to.on_frame:
                to.on_frame()
    layer.kbps = float(layer.track.coded_bytes() * 8 / 1000 / (max(ticks, 1) * layer.track.form.time_base))
