"""How to upscale, whatever the picture. Light to import: the command's help is built from it."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from vidshear.errors import SettingsError, check_choice
from vidshear.upscale.paper_settings import PaperSettings

TUNED_PRESETS = ("fast", "balanced", "best")
RIVALS = ("lanczos", "bicubic", "spline", "8tap", "12tap", "nedi", "contourlet")
PRESETS = (*TUNED_PRESETS, "paper", "fir", *RIVALS)
# `light`, `compressed` and `heavy` are three strengths of coding error.
SOURCE_CLASSES = ("clean", "soft", "light", "compressed", "heavy")
SOURCES = ("auto", *SOURCE_CLASSES)
ALIGNMENTS = ("center", "corner")
ENGINES = ("auto", "numpy")
# The frames that a video's frame is merged with, in the order in which they are taken, and how many of them.
OFFSETS = (-1, 1, -2, 2, -4, 4, -7, 7)
USUAL_NEIGHBOURS = {"balanced": 4, "best": 8}
MOST_NOISE, MOST_BLUR = 20, 1.5
EDITION = 2  # of the schedules. Each release that replaces some raises it.


def reach_of(offsets: tuple[int, ...]) -> int:
    return max(map(abs, offsets), default=0)


def usable_offsets(offsets: tuple[int, ...], is_there: Callable[[int], bool]) -> list[int]:
    """Near a video's ends the frame on the other side stands in, so that a still scene stays still."""
    return [
        offset if is_there(offset) else -offset for offset in offsets if is_there(offset) or is_there(-offset)
    ]


@dataclass(frozen=True)
class Settings:
    """Everything but the size that decides the upscaled samples."""

    preset: str = "balanced"
    source: str = "auto"
    align: str = "center"
    engine: str = "auto"
    paper: PaperSettings = field(default_factory=PaperSettings)
    neighbours: int | None = None  # the preset's own number, unless given
    denoise: float | str = 0.0  # the noise's standard deviation in 8-bit code values, or "auto"
    sharpen: float = 0.0  # the blur's, in the input's pixels
    # Whether kernels keep their last frame, and redo only what differs from it. The samples are the same.
    skips_unchanged: bool = False
    edition: int = EDITION  # an earlier one serves only stored work

    def __post_init__(self) -> None:
        choices = {"preset": PRESETS, "source": SOURCES, "align": ALIGNMENTS, "engine": ENGINES}
        for name, allowed in choices.items():
            check_choice(name, getattr(self, name), allowed)
        if not isinstance(self.paper, PaperSettings):
            raise SettingsError(f"paper is {self.paper!r}; pass a vidshear.PaperSettings")
        if self.paper != PaperSettings() and self.preset not in ("paper", "contourlet"):
            raise SettingsError(
                f"the published method's options do not apply to the preset {self.preset}; "
                "choose the preset paper or contourlet"
            )
        self._check_dials()
        if self.neighbours is None:
            return
        if not isinstance(self.neighbours, numbers.Integral) or not 0 <= self.neighbours <= len(OFFSETS):
            raise SettingsError(
                f"neighbours is {self.neighbours!r}; give a whole number from 0 to {len(OFFSETS)}"
            )
        if self.neighbours and self.preset not in USUAL_NEIGHBOURS:
            raise SettingsError(
                f"the preset {self.preset} works on one frame at a time; choose balanced or best, "
                "or leave the neighbours out"
            )

    def _check_dials(self) -> None:
        for name, most, more in (("denoise", MOST_NOISE, ", or auto"), ("sharpen", MOST_BLUR, "")):
            value = getattr(self, name)
            if not (more and isinstance(value, str) and value == "auto"):
                if (
                    not isinstance(value, numbers.Real)
                    or isinstance(value, bool)
                    or not 0 <= float(value) <= most
                ):
                    raise SettingsError(f"{name} is {value!r}; give a number from 0 to {most}{more}")
                object.__setattr__(self, name, float(value))
            if value and self.preset not in TUNED_PRESETS:
                raise SettingsError(f"the preset {self.preset} cannot {name}; choose fast, balanced or best")

    def with_preset(self, preset: str) -> "Settings":
        """For tables of several presets, in which neighbours and dials apply to those that take them."""
        neighbours = self.neighbours if preset in USUAL_NEIGHBOURS else None
        denoise, sharpen = (self.denoise, self.sharpen) if preset in TUNED_PRESETS else (0, 0)
        return replace(self, preset=preset, neighbours=neighbours, denoise=denoise, sharpen=sharpen)

    def with_noise(self, measure: Callable[[], float]) -> "Settings":
        """Settles a `denoise` of auto."""
        return replace(self, denoise=min(measure(), MOST_NOISE)) if self.denoise == "auto" else self

    @property
    def noise(self) -> float:
        assert not isinstance(self.denoise, str), "auto is settled before any frame is worked on"
        return self.denoise

    @property
    def offsets(self) -> tuple[int, ...]:
        return OFFSETS[: USUAL_NEIGHBOURS.get(self.preset, 0) if self.neighbours is None else self.neighbours]

    @property
    def source_class(self) -> str:
        """Where nothing is known of the coding, `auto` counts as `clean`."""
        return "clean" if self.source == "auto" else self.source

    @property
    def uses_source(self) -> bool:
        """Whether the source class changes the result, and so is worth finding out."""
        return self.preset in TUNED_PRESETS

    @property
    def used_source(self) -> str | None:
        return self.source if self.uses_source else None
