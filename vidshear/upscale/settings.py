"""How to upscale, whatever the picture. Light to import: the command's help is built from it."""

from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class Settings:
    """Everything but the size that decides the upscaled samples."""

    preset: str = "balanced"
    source: str = "auto"
    align: str = "center"
    engine: str = "auto"
    paper: PaperSettings = field(default_factory=PaperSettings)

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

    @property
    def uses_source(self) -> bool:
        """Whether the source class changes the result, and so is worth finding out."""
        return self.preset in TUNED_PRESETS

    @property
    def used_source(self) -> str | None:
        return self.source if self.uses_source else None
