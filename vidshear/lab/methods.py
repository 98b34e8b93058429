"""The upsamplers that an experiment compares: presets, and a researcher's own functions."""

import collections
import dataclasses
import itertools
import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from statistics import fmean
from typing import Any

import numpy as np

from vidshear import weights
from vidshear.decide import decide
from vidshear.errors import SettingsError
from vidshear.lab.choices import listed
from vidshear.lab.own import OwnFunction, is_own
from vidshear.options import FramesKeywords, Options
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import SOURCE_CLASSES, Decisions
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.sources import CodingEvidence, Samples
from vidshear.video.pixels import Frame
from vidshear.workers.ring import FrameUpscaler, slot_layout, upscale_here
from vidshear.workers.window import through_window

PLAIN = "fir"  # enlarges the chroma of an own function, as it does that of every baseline
UNUSED = {"source": None, "weights": None}  # for a row in which no method has a part


@dataclass(frozen=True)
class Method:
    options: Options = field(hash=False)
    own: OwnFunction | None = None  # for luma
    coding: CodingEvidence | None = None  # of what it is to enlarge
    noise: float = 0  # that was seen in it, as were the blurs; they count where the options say auto
    blurs: tuple[tuple[float, float], ...] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict, hash=False)  # decisions that a format prescribes

    @property
    def name(self) -> str:
        return self.own.name if self.own else self.options.preset

    @cached_property
    def decisions(self) -> Decisions:
        seen = Samples(noise=lambda: self.noise, blurs=lambda: self.blurs, coding=lambda: self.coding)
        return replace(decide(self.options, seen), **self.fixed)

    @property
    def is_trained(self) -> bool:
        return PRESETS[self.options.preset].is_trained

    @property
    def strengths(self) -> dict[str, float]:
        return {"denoise": self.decisions.denoise, "sharpen": self.decisions.sharpen}

    @property
    def is_source_open(self) -> bool:
        return self.options.source == "auto" and self.is_trained

    def with_options(self, **changes: Any) -> "Method":
        return replace(self, options=self.options.replace(**changes))

    def with_coding(self, measure: Callable[[], CodingEvidence]) -> "Method":
        return replace(self, coding=measure()) if self.is_source_open else self

    def enlarge(
        self, frames: Iterable[Frame], size: Size, upscale: FrameUpscaler = upscale_here
    ) -> Iterator[Frame]:
        """Each frame is valid until the next is asked for."""
        if not self.own:
            yield from upscale(frames, self.decisions, size)
            return
        sources, frames = itertools.tee(frames)
        for frame, source in zip(upscale(frames, self.decisions, size), sources, strict=True):
            luma = self.own(source.planes[0], size, source.picture.peak)
            yield replace(frame, planes=[luma, *frame.planes[1:]])

    def timed(self, frames: Sequence[Frame], size: Size) -> tuple[list[np.ndarray], float]:
        """The enlarged lumas, and the CPU seconds for each, without what a video pays for once."""
        source, decisions = frames[0].picture, self.decisions
        if self not in (warm := _warm_methods(source, size)):
            warm.add(self)
            self.fingerprint(source, size)  # which runs an own function
            brief = replace(decisions.paper, iterations=1) if decisions.method.dictionary else decisions.paper
            make_plan(replace(decisions, paper=brief), source, size).warm_up()
        if not self.own:
            upscaled, seconds = upscale_timed(frames, decisions, size)
            return [frame.planes[0] for frame in upscaled], seconds
        began = time.process_time()  # it may have threads of its own
        planes = [self.own(frame.planes[0], size, source.peak) for frame in frames]
        return planes, (time.process_time() - began) / len(planes)

    def used(self, source: PictureFormat, size: Size) -> dict[str, Any]:
        return {"source": self.decisions.used_source, "weights": self.weights(source, size)}

    def weights(self, source: PictureFormat, size: Size) -> str | None:
        """The files that it uses, as ROLE=NAME pairs."""
        files = make_plan(self.decisions, source, size).weights
        return " ".join(map("=".join, sorted(files.items()))) or None

    def fingerprint(self, source: PictureFormat, size: Size) -> list[Any]:
        """All that decides its result, whichever source class is chosen."""
        files = [weights.current(self.options.preset, name) for name in SOURCE_CLASSES]
        return [self._settings(), files, self.own and self.own.fingerprint(source, size)]

    def described(self) -> dict[str, Any]:
        if self.own:
            return {"name": self.name, "sha256": self.own.source_checksum()}
        return {"name": self.name, "settings": self._settings()}

    def _settings(self) -> dict[str, Any]:
        names = (name for name in FramesKeywords.__annotations__ if name not in ("size", "scale"))
        return json.loads(json.dumps({name: getattr(self.options, name) for name in names}, default=vars))


@lru_cache(maxsize=1)
def _warm_methods(source: PictureFormat, size: Size) -> set[Method]:
    """Forgotten at each change of size, since few dictionaries are kept."""
    return set()


def methods_named(typed: Any, shared: Options) -> list[Method]:
    """Each once. Of the `shared` options, a preset gets those that it takes."""
    methods: dict[str, Method] = {}
    for item in listed(typed):
        if is_own(item):
            own = OwnFunction.given(item)
            # Functions from Python may share a name, as all lambdas do.
            names = itertools.chain([own.name], (f"{own.name} {number}" for number in itertools.count(2)))
            taken = {name: method.own.passed for name, method in methods.items() if method.own}
            name = next(name for name in names if taken.get(name, own.passed) == own.passed)
            methods[name] = Method(shared.with_preset(PLAIN), replace(own, name=name))
        elif (name := str(item).lower()) in (*PRESETS, "all"):
            presets = PRESETS if name == "all" else [name]
            methods |= {preset: Method(shared.with_preset(preset)) for preset in presets}
        else:
            raise SettingsError(f"method {item!r} is not all, MODULE:FUNCTION or one of {', '.join(PRESETS)}")
    return list(methods.values())


def one_method(typed: Any, shared: Options, flag: str) -> Method:
    if len(methods := methods_named(typed, shared)) != 1:
        raise SettingsError(f"{flag} {typed} is not one method; give one preset or MODULE:FUNCTION")
    return methods[0]


def upscale_timed(frames: Sequence[Frame], decisions: Decisions, size: Size) -> tuple[list[Frame], float]:
    """Upscales a few frames as the main command does.

    Also the CPU seconds that a frame costs in a long video, where each is refined only once.
    """
    upscaled = []
    spent: dict[object, list[float]] = collections.defaultdict(list)

    def start(task: Callable[..., Any], *arguments: object) -> Callable[[], Any]:
        began = time.thread_time()
        result = task(slots, *arguments)
        spent[task].append(time.thread_time() - began)
        return lambda: result

    for source, run in itertools.groupby(frames, lambda frame: frame.picture):
        slots = slot_layout(decisions, source, (size,), 0).map(None)
        # Filled, so that the system maps the memory before the clock starts.
        for plane in (plane for slot in slots.slots[: len(frames)] for part in slot for plane in part):
            plane.fill(1)
        for frame in through_window(run, slots, start, 0):
            upscaled.append(dataclasses.replace(frame, planes=[plane.copy() for plane in frame.planes]))
    return upscaled, sum(map(fmean, spent.values()))
