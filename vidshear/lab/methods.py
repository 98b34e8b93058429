"""The upsamplers that an experiment compares: presets, and a researcher's own functions."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from vidshear import weights
from vidshear.errors import SettingsError
from vidshear.lab.choices import listed
from vidshear.lab.own import OwnFunction, is_own
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import make_plan
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.settings import SOURCE_CLASSES, Settings
from vidshear.video.pixels import Frame
from vidshear.workers.ring import FrameUpscaler, upscale_here

PLAIN = "fir"  # enlarges the chroma of an own function, as it does that of every baseline


@dataclass(frozen=True)
class Method:
    settings: Settings
    own: OwnFunction | None = None  # for luma

    @property
    def name(self) -> str:
        return self.own.name if self.own else self.settings.preset

    def with_settings(self, **changes: Any) -> "Method":
        return replace(self, settings=replace(self.settings, **changes))

    def enlarge(
        self, frames: Iterable[Frame], size: Size, upscale: FrameUpscaler = upscale_here
    ) -> Iterator[Frame]:
        """Each frame is valid until the next is asked for."""
        if not self.own:
            yield from upscale(frames, self.settings, size)
            return
        sources, frames = itertools.tee(frames)
        for frame, source in zip(upscale(frames, self.settings, size), sources, strict=True):
            luma = self.own(source.planes[0], size, source.picture.peak)
            yield replace(frame, planes=[luma, *frame.planes[1:]])

    def weights(self, source: PictureFormat, size: Size) -> str | None:
        """The files that it uses, as ROLE=NAME pairs."""
        files = make_plan(self.settings, source, size).weights
        return " ".join(map("=".join, sorted(files.items()))) or None

    def fingerprint(self, source: PictureFormat, size: Size) -> list[Any]:
        """All that decides its result, whichever source class is chosen."""
        files = [weights.current(self.settings.preset, name) for name in SOURCE_CLASSES]
        return [self.settings.as_stored(), files, self.own and self.own.fingerprint(source, size)]

    def described(self) -> dict[str, Any]:
        if self.own:
            return {"name": self.name, "sha256": self.own.source_checksum()}
        return {"name": self.name, "settings": self.settings.as_stored()}


def methods_named(typed: Any, shared: Settings) -> list[Method]:
    """Each once. Of the `shared` settings, a preset gets those that it takes."""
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


def one_method(typed: Any, shared: Settings, flag: str) -> Method:
    if len(methods := methods_named(typed, shared)) != 1:
        raise SettingsError(f"{flag} {typed} is not one method; give one preset or MODULE:FUNCTION")
    return methods[0]
