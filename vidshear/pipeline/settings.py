"""How to upscale, whatever the picture. Light to import: the command's help is built from it."""

import dataclasses
import json
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from vidshear import weights
from vidshear.errors import SettingsError, check_choice
from vidshear.pipeline.presets import PRESETS, Preset
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sizes import parse_native
from vidshear.pipeline.sources import (
    POINTS,
    Coding,
    CodingEvidence,
    allowing_for_noise,
    class_of,
    coding_of,
    sparing_texture,
)
from vidshear.weights import WeightSet

COMPRESSED = ("light", "compressed", "heavy")  # three strengths of coding error
SOURCE_CLASSES = ("clean", "soft", *COMPRESSED)
SOURCES = ("auto", *SOURCE_CLASSES)
ALIGNMENTS = ("center", "corner")
CHROMA_MODES = ("auto", "clean", "plain")
ENGINES = ("auto", "numpy")
# The frames that a video's frame is fused with, in the order in which they are taken, and how many of them.
OFFSETS = (-1, 1, -2, 2, -4, 4, -7, 7)
MATRICES = ("keep", "bt709")
MOST_NOISE, MOST_BLUR, MOST_GRAIN = 20, 1.5, 10
_LONGEST_HOLD = 4  # frames; or more, where the neighbours reach further anyway
_NATIVE = "native-"  # before the roles of the weights that enlarge from there
_NO_FLAGS = (
    "skips_unchanged",
    "weights",
    "more_neighbours",
    "longest_hold",
    "coding",
    "stretch",
    "output_depth",
    "keeps_odd_shape",
)


class Stretch(NamedTuple):
    """What is known of a stretched video beside its native size."""

    filter: str = "bicubic"
    error: float | None = None  # the coding error at that size, unless the user gave a source class


@dataclass(frozen=True)
class Settings:
    """Everything but the size that decides the upscaled samples. Each of `FLAGS` is a flag and a keyword."""

    preset: str = "balanced"
    source: str = "auto"
    _: dataclasses.KW_ONLY
    align: str = "center"
    engine: str = "auto"
    paper: PaperSettings = field(default_factory=PaperSettings)
    neighbours: int | None = None  # the preset's own number, unless given
    denoise: float | str = 0.0  # the noise's standard deviation in 8-bit code values, or "auto"
    sharpen: float = 0.0  # the blur's, in the input's pixels
    chroma: str = "auto"
    native: str = "auto"  # or "off", "360p", "640x360"
    deband: bool = False
    grain: float = 0.0  # its standard deviation in 8-bit code values
    matrix: str = "keep"
    # Whether kernels keep their last frame, and redo only what differs from it. The samples are the same.
    skips_unchanged: bool = False
    weights: WeightSet | None = None  # the manifest's current ones, unless stored work names others
    more_neighbours: int | None = None  # once settled
    longest_hold: int | None = None  # of a drawing that takes detail from others; stored work may have 0
    coding: Coding | None = None  # as measured; else the point that the source class stands for
    stretch: Stretch | None = None
    output_depth: int = 0  # counts where it is more than the source's
    keeps_odd_shape: bool | None = None  # stored work may have been sized before shapes were made standard

    @classmethod
    def given(cls, flags: Mapping[str, Any], **fixed: Any) -> "Settings":
        """From the keywords of a public function."""
        if unknown := [name for name in flags if name not in FLAGS or name in fixed]:
            raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
        return cls(**{**flags, "paper": flags.get("paper") or PaperSettings(), **fixed})

    def as_stored(self) -> dict[str, Any]:
        return json.loads(
            json.dumps({name: value for name, value in dataclasses.asdict(self).items() if name in FLAGS})
        )

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Settings":
        """A field that was added since has its default."""
        return cls(**{**stored, "paper": PaperSettings(**stored["paper"])})

    def __post_init__(self) -> None:
        choices = {"preset": tuple(PRESETS), "source": SOURCES, "align": ALIGNMENTS, "engine": ENGINES}
        for name, allowed in (choices | {"chroma": CHROMA_MODES, "matrix": MATRICES}).items():
            check_choice(name, getattr(self, name), allowed)
        if not isinstance(self.paper, PaperSettings):
            raise SettingsError(f"paper is {self.paper!r}; pass a vidshear.PaperSettings")
        if self.paper != PaperSettings() and not self.method.dictionary:
            raise SettingsError(
                f"the published method's options do not apply to the preset {self.preset}; "
                "choose the preset paper or contourlet"
            )
        if self.weights is not None:
            object.__setattr__(self, "weights", tuple(map(tuple, self.weights)))
        for name, kind in (("coding", Coding), ("stretch", Stretch)):  # stored work has lists
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, kind(*values))
        object.__setattr__(self, "native", parse_native(self.native))
        if self.native not in ("auto", "off") and not self.method.is_trained:
            raise SettingsError(
                f"the preset {self.preset} cannot start from a native size; choose fast, balanced or best"
            )
        if not isinstance(self.deband, bool):
            raise SettingsError(f"deband is {self.deband!r}; give True or False")
        if self.chroma == "clean" and not self.method.is_trained:
            raise SettingsError(
                f"the preset {self.preset} cannot clean chroma; choose fast, balanced or best"
            )
        self._check_strengths()
        if self.neighbours is None:
            return
        if not isinstance(self.neighbours, numbers.Integral) or not 0 <= self.neighbours <= len(OFFSETS):
            raise SettingsError(
                f"neighbours is {self.neighbours!r}; give a whole number from 0 to {len(OFFSETS)}"
            )
        if self.neighbours and not self.method.neighbours:
            raise SettingsError(
                f"the preset {self.preset} works on one frame at a time; choose balanced or best, "
                "or leave the neighbours out"
            )

    def _check_strengths(self) -> None:
        for name, most, more in (
            ("denoise", MOST_NOISE, ", or auto"),
            ("sharpen", MOST_BLUR, ""),
            ("grain", MOST_GRAIN, ""),
        ):
            value = getattr(self, name)
            if not (more and isinstance(value, str) and value == "auto"):
                if (
                    not isinstance(value, numbers.Real)
                    or isinstance(value, bool)
                    or not 0 <= float(value) <= most
                ):
                    raise SettingsError(f"{name} is {value!r}; give a number from 0 to {most}{more}")
                object.__setattr__(self, name, float(value))
            if value and name != "grain" and not self.method.is_trained:
                raise SettingsError(f"the preset {self.preset} cannot {name}; choose fast, balanced or best")

    def with_preset(self, preset: str) -> "Settings":
        """For tables of several presets, in which neighbours and strengths apply to those that take them."""
        neighbours = self.neighbours if PRESETS[preset].neighbours else None
        plain = {"denoise": 0, "sharpen": 0, "chroma": "auto", "native": "auto"}
        changes: dict[str, Any] = {} if PRESETS[preset].is_trained else plain
        return replace(self, preset=preset, neighbours=neighbours, more_neighbours=None, **changes)

    def with_noise(self, measure: Callable[[], float]) -> "Settings":
        """Settles a `denoise` of auto."""
        return replace(self, denoise=min(measure(), MOST_NOISE)) if self.denoise == "auto" else self

    def with_source(self, measure: Callable[[], CodingEvidence]) -> "Settings":
        """Settles a `source` of auto."""
        if not self.uses_source or self.source != "auto":
            return self
        coding = coding_of(evidence := measure(), bool(self.sharpen))
        told = coding if self.denoise else sparing_texture(coding, evidence)
        return replace(self.with_coding(told), source=class_of(coding))

    def with_coding(self, coding: Coding) -> "Settings":
        return replace(self, source=class_of(coding), coding=allowing_for_noise(coding, self.sharpen))

    def at_native_size(self) -> "Settings":
        """The small picture may be of another class, and so have other weights."""
        if (error := (self.stretch or Stretch()).error) is None:
            return self
        own = [(role.removeprefix(_NATIVE), name) for role, name in self.weights or () if _NATIVE in role]
        return replace(self.with_coding(Coding(error)), weights=tuple(own) or None)

    def at_ratio(self, ratio: float) -> "Settings":
        """For a first stage of this ratio."""
        count = self.method.more_neighbours if self.neighbours is None else self.more_neighbours
        return replace(self, neighbours=count) if count and (ratio == 2 or self.noise) else self

    def settled(self) -> "Settings":
        """Leaves nothing to a later release's tables."""
        chroma, files = "clean" if self.cleans_chroma else "plain", dict(self.weight_set)
        if (small := self.at_native_size()) is not self:
            files |= {_NATIVE + role: name for role, name in small.weight_set}
        return replace(
            self,
            neighbours=len(self.offsets),
            more_neighbours=len(self.at_ratio(2).offsets),
            chroma=chroma,
            weights=tuple(files.items()),
            longest_hold=self.hold_radius,
        )

    def files_for(self, *roles: str) -> dict[str, str]:
        return {role: dict(self.weight_set)[role] for role in roles}

    @property
    def weight_set(self) -> WeightSet:
        return weights.current(self.preset, self.source_class) if self.weights is None else self.weights

    @property
    def method(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def cleans_chroma(self) -> bool:
        return self.chroma == "clean" or (
            self.chroma == "auto" and (self.method.cleans_chroma or bool(self.noise))
        )

    @property
    def has_flaws(self) -> bool:
        """Whether there is anything to remove at the same size."""
        return self.source_class != "clean" or bool(self.noise or self.sharpen)

    @property
    def remembers(self) -> bool:
        """Whether the compiled networks keep their last planes."""
        return self.skips_unchanged and self.engine != "numpy"

    @property
    def noise(self) -> float:
        assert not isinstance(self.denoise, str), "auto is settled before any frame is worked on"
        return self.denoise

    @property
    def offsets(self) -> tuple[int, ...]:
        return OFFSETS[: self.method.neighbours if self.neighbours is None else self.neighbours]

    @property
    def hold_radius(self) -> int:
        if self.longest_hold is not None:
            return self.longest_hold
        return max(_LONGEST_HOLD, *map(abs, self.offsets)) if self.offsets else 0

    @property
    def radius(self) -> int:
        """A frame depends on no frame that is further away."""
        return max((self.hold_radius, *map(abs, self.at_ratio(2).offsets)))

    @property
    def source_class(self) -> str:
        """Where nothing is known of the coding, `auto` counts as `clean`."""
        return "clean" if self.source == "auto" else self.source

    @property
    def coding_point(self) -> Coding:
        return self.coding or allowing_for_noise(Coding(POINTS[self.source_class]), self.sharpen)

    @property
    def uses_source(self) -> bool:
        """Whether the source class changes the result, and so is worth finding out."""
        return self.method.is_trained

    @property
    def used_source(self) -> str | None:
        return self.at_native_size().source if self.uses_source else None

    @property
    def native_size(self) -> tuple[int, int] | None:
        """Once it is settled."""
        width, _, height = self.native.partition("x")
        return (int(width), int(height)) if height else None


FLAGS = tuple(each.name for each in dataclasses.fields(Settings) if each.name not in _NO_FLAGS)
