"""How a video or a picture is upscaled, once all is settled. Light to import."""

import bisect
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from vidshear.pipeline.picture import Size
from vidshear.pipeline.presets import PRESETS, Preset
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sources import POINTS, Coding, Look, allowing_for_noise
from vidshear.weights import WeightSet

if TYPE_CHECKING:
    from vidshear.pipeline.luma.conditioning import LumaModels

COMPRESSED = ("light", "compressed", "heavy")  # three strengths of coding error
SOURCE_CLASSES = ("clean", "soft", *COMPRESSED)
# The frames that a video's frame is fused with, in the order in which they are taken.
OFFSETS = (-1, 1, -2, 2, -4, 4, -7, 7)
MOST_NOISE, MOST_BLUR, MOST_GRAIN = 20, 1.5, 10


class Origin(NamedTuple):
    """How a picture was made, and the weights that suit that."""

    source: str  # one of `SOURCE_CLASSES`
    measured: Coding | None  # None where the class was named, and so stands for its usual point
    weights: WeightSet
    models: "type[LumaModels] | None" = None  # reads those files, if they are of another kind than today's


class Native(NamedTuple):
    """The smaller picture that the input was stretched from."""

    size: Size
    filter: str  # that stretched it
    origin: Origin


class Scene(NamedTuple):
    """The decisions that may change at a cut."""

    start: int  # in the reader's ticks
    origin: Origin
    denoise: float
    cleans_chroma: bool


@dataclass(frozen=True, kw_only=True)
class Decisions:
    """All that decides the samples, but for the sizes. `vidshear.decide` leaves nothing open in it."""

    preset: str
    origin: Origin
    denoise: float  # the noise's standard deviation in 8-bit code values
    sharpen: float  # the blur's, in the input's pixels
    neighbours: int
    more_neighbours: int  # where more is missing: with a first stage of 2, or with noise
    longest_hold: int  # of a drawing that takes detail from others, in frames
    cleans_chroma: bool
    native: Native | None
    deband: bool
    grain: float  # its standard deviation in 8-bit code values
    to_bt709: bool
    align: str
    engine: str
    paper: PaperSettings
    streaks: tuple[float, float] = (0, 0)  # what there is of blur beyond `sharpen`, across and down
    keeps_noise: bool = False  # luma gets back what `denoise` removes, so that it is only not sharpened
    is_tempered: bool = False  # as a video is; see `luma/tempering`
    usual: Look | None = None  # what the above were decided by, if scenes may differ from it
    looks: tuple[tuple[int, Look | None], ...] = ()  # at the key frames that were judged for that, by time
    scenes: tuple[Scene, ...] = ()  # in order; without any, the above hold throughout
    output_depth: int = 0  # counts where it is more than the source's
    # Whether kernels keep their last frame, and redo only what differs from it. The samples are the same.
    skips_unchanged: bool = False

    def in_scene(self, scene: Scene | None) -> "Decisions":
        """Which a plan is made from."""
        own = {name: value for name, value in scene._asdict().items() if name != "start"} if scene else {}
        return replace(self, scenes=(), usual=None, looks=(), **own)

    def scene_at(self, time: int) -> Scene | None:
        later = bisect.bisect_right(self.scenes, time, key=lambda scene: scene.start)
        return self.scenes[max(later - 1, 0)] if self.scenes else None

    def at_native_size(self) -> "Decisions":
        return replace(self, origin=self.native.origin) if self.native else self

    def at_ratio(self, ratio: float) -> "Decisions":
        """For a first stage of this ratio."""
        return replace(self, neighbours=self.more_neighbours) if ratio == 2 or self.denoise else self

    def unrefined(self) -> "Decisions":
        """Only resampled, and finished in the same way."""
        idle: dict[str, Any] = {"denoise": 0, "sharpen": 0, "neighbours": 0, "more_neighbours": 0}
        return replace(self, preset="fir", paper=PaperSettings(), cleans_chroma=False, native=None, **idle)

    def files_for(self, *roles: str) -> dict[str, str]:
        return {role: dict(self.origin.weights)[role] for role in roles}

    @property
    def weights(self) -> WeightSet:
        """All that it may use."""
        origins = (self.origin, *(scene.origin for scene in self.scenes), self.at_native_size().origin)
        return tuple(dict.fromkeys(pair for origin in origins for pair in origin.weights))

    @property
    def method(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def source(self) -> str:
        return self.origin.source

    @property
    def used_source(self) -> str | None:
        """For reports."""
        return self.at_native_size().source if self.method.is_trained else None

    @property
    def removed_noise(self) -> float:
        return 0.0 if self.keeps_noise else self.denoise

    @property
    def native_size(self) -> Size | None:
        return self.native and self.native.size

    @property
    def coding(self) -> Coding:
        return self.origin.measured or allowing_for_noise(Coding(POINTS[self.source]), self.sharpen)

    @property
    def has_flaws(self) -> bool:
        """Whether there is anything to remove at the same size."""
        return self.source != "clean" or bool(self.removed_noise or self.sharpen or any(self.streaks))

    @property
    def remembers(self) -> bool:
        """Whether the compiled networks keep their last planes."""
        return self.skips_unchanged and self.engine != "numpy"

    @property
    def offsets(self) -> tuple[int, ...]:
        return OFFSETS[: self.neighbours]

    @property
    def radius(self) -> int:
        """A frame depends on no frame that is further away."""
        return max((self.longest_hold, *map(abs, OFFSETS[: self.more_neighbours])))
