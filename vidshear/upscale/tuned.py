"""The tuned presets: which schedules enlarge a plane to a size, and in what order."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from importlib import resources

import numpy as np

from vidshear.resample.fir import Resampler
from vidshear.resample.taps import Grid
from vidshear.shearlet.tuned.schedule import Schedule
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.response import Response
from vidshear.upscale.settings import EDITION, Settings

# Each chain of stages, cheapest first, and the largest ratio that it serves; the FIR filter does the rest.
# On held-out pictures a third stage gains nothing, nor does 1.5 x 1.5 over a single stage of 2.
_CHAINS = {(1.5,): 1.65, (2.0,): 2.6, (2.0, 1.5): 3.4, (2.0, 2.0): math.inf}
COMPRESSED = ("light", "compressed", "heavy")

# How many code values a given visible contrast spans, against limited-range SDR. Diffuse white lies at 58%
# of the range in PQ and at 75% in HLG (ITU-R BT.2408).
_TRANSFER_CONTRAST = {"sdr": 1.0, "hlg": 0.75, "pq": 0.58}

Step = Callable[[np.ndarray, np.ndarray], None]


def schedule_name(preset: str, source: str, ratio: float) -> str:
    return f"{preset}-{source}-{ratio:g}x.json"


def fitted_text(folder: str, name: str) -> str:
    return resources.files(__package__).joinpath(folder, name).read_text("utf-8")


def schedule_text(name: str, edition: int) -> str:
    """The folder `editionN` holds the schedules that were replaced after edition N."""
    folders = (f"edition{number}" for number in range(edition, EDITION))
    holding = (each for each in folders if resources.files(__package__).joinpath(each, name).is_file())
    return fitted_text(next(holding, "schedules"), name)


def stage_ratios(source_size: Size, size: Size) -> tuple[float, ...]:
    ratio = max(after / before for before, after in zip(source_size, size, strict=True))
    if ratio <= 1:
        return ()
    return next(chain for chain, largest in _CHAINS.items() if ratio <= largest)


def reaches_exactly(source_size: Size, size: Size) -> bool:
    """Whether the stages leave nothing for the FIR filter to do."""
    ratio = math.prod(stage_ratios(source_size, size))
    return ratio > 1 and size == (source_size[0] * ratio, source_size[1] * ratio)


def schedule_names(settings: Settings, source_size: Size, size: Size) -> list[str]:
    """A second stage's input is sharpened already, so a cautious schedule suits it best."""
    sources = settings.source_class, "heavy" if settings.source in COMPRESSED else "light"
    stages = zip(sources, stage_ratios(source_size, size), strict=False)
    return [schedule_name(settings.preset, source, ratio) for source, ratio in stages]


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("".join(text.strip() for text in texts).encode()).hexdigest()[:16]


def _code_values_per_unit(source: PictureFormat, source_class: str) -> float:
    """Schedules are fitted in 8-bit, limited-range SDR code values."""
    unit = 2.0 ** (source.depth - 8)
    if source_class in COMPRESSED:
        return unit  # a quantiser's error is so many code values, whatever they stand for
    return (source.peak / 219 if source.full_range else unit) * _TRANSFER_CONTRAST[source.transfer]


@dataclass(frozen=True)
class Chain:
    steps: list[Step]
    sizes: list[Size]  # after each step

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        """Planes between the steps are float, so that rounding and clipping happen once."""
        for step, (width, height) in zip(self.steps[:-1], self.sizes, strict=False):
            enlarged = np.empty((height, width), np.float32)
            step(source, enlarged)
            source = enlarged
        self.steps[-1](source, output)


def origin_of(align: str, ratio: float) -> float:
    return 0.0 if align == "corner" else (1 / ratio - 1) / 2


def response_texts(settings: Settings) -> list[str]:
    return [fitted_text("dials", "response.json")] if settings.noise or settings.sharpen else []


def stage(name: str, settings: Settings, source: PictureFormat, gain: int = 1) -> Step:
    """One schedule's refinement, for samples that are `gain` times the source's."""
    refiner: Callable[[Schedule, float, int], Step]
    if settings.engine == "numpy":
        from vidshear.shearlet.tuned.definition import PlaneRefiner as refiner
    else:
        from vidshear.shearlet.tuned.tiled import TiledRefiner

        refiner = partial(TiledRefiner, skips_unchanged=settings.skips_unchanged)

    schedule = Schedule.from_json(schedule_text(name, settings.edition), name)
    for text in response_texts(settings):
        schedule = Response.from_json(text).applied(schedule, settings)
    schedule = schedule.in_units(gain * _code_values_per_unit(source, settings.source))
    return refiner(schedule, origin_of(settings.align, schedule.ratio), gain * source.peak)


def tuned_upscaler(settings: Settings, source: PictureFormat, size: Size, align: str) -> Chain:
    """The dials act in the first stage alone. `align` is the output's, and the settings' is the stages'."""
    each = zip(
        schedule_names(settings, source.size, size),
        (settings, replace(settings, denoise=0, sharpen=0)),
        strict=False,
    )
    steps = [stage(name, its_settings, source) for name, its_settings in each]
    sizes, ratios = [source.size], stage_ratios(source.size, size)
    for ratio in ratios:
        sizes.append((math.ceil(sizes[-1][0] * ratio), math.ceil(sizes[-1][1] * ratio)))
    if reaches_exactly(source.size, size) and align == settings.align:
        return Chain(steps, sizes[1:])

    reached = math.prod(ratios, start=1.0)
    origin = origin_of(settings.align, reached)
    wanted = (Grid.between(before, after, align) for before, after in zip(source.size, size, strict=True))
    across, down = (Grid(g.length, g.step * reached, (g.origin - origin) * reached) for g in wanted)
    return Chain([*steps, Resampler.onto(sizes[-1], across, down, source.peak)], [*sizes[1:], size])
