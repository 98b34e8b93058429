"""Fits each frame to its output: one colour space, one shape, a background or clean edges, and upright."""

import dataclasses
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from vidshear.pipeline.colour import without_hidden_edges
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.stage import Planes, store
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.halfband import BICUBIC
from vidshear.resample.taps import LANCZOS4, TENT, Filter, Grid
from vidshear.video.colour import BT709, LIMITED
from vidshear.video.light import Space, converted
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo, is_opaque

_STRIP_SAMPLES = 1 << 15  # so that the float planes stay in the cache
_RIM = 3  # samples
NEARLY_CLEAR = 4  # in 8-bit code values: lossy codecs leave so much alpha where there was none


@dataclass(frozen=True)
class Fit:
    """What is decided for a whole video. The defaults change nothing, as runs that stored none did.

    `Fit(**json.loads(json.dumps(vars(fit)))) == fit`
    """

    upright: bool = False  # the pixels are turned, and there is no rotation tag
    sdr: bool = False  # HDR and wide gamuts become BT.709
    background: float | None = None  # where alpha is dropped: 0 for black, 1 for white
    clears_rims: bool = False  # where alpha is kept
    follows_changes: bool = False  # of colour space and shape, midway
    rate: str | None = None  # constant, as a fraction
    least_size: Size | None = None  # of the output, so that a picture that grows is not made smaller
    tags_hd: bool = (
        False  # untagged HD is tagged where the output is so small that players would take it for SD
    )
    holds_level: bool = False  # H.264's bit rate is kept within that of its level

    def __post_init__(self) -> None:
        if self.least_size:
            object.__setattr__(self, "least_size", tuple(self.least_size))

    def applied_to(self, info: VideoInfo) -> VideoInfo:
        """Describes the frames that `fitted` makes."""
        if not self.sdr:
            return info
        colour = dataclasses.replace(
            info.colour, range=LIMITED, matrix=BT709, primaries=BT709, transfer=BT709
        )
        picture = dataclasses.replace(info.picture, full_range=False, transfer="sdr", sd_shares=None)
        return dataclasses.replace(info, colour=colour, picture=picture, hdr10=None)


def fitted(frame: Frame, info: VideoInfo, fit: Fit, *, keeps_alpha: bool) -> Frame:
    """Before it is enlarged, since it has fewer pixels then. Planes that fit already are not copied."""
    wanted = fit.applied_to(info)
    picture, planes = dataclasses.replace(wanted.picture, size=frame.picture.size), list(frame.planes)
    old, new = (Space.of(each.colour.as_players_assume(info.coded_size)) for each in (info, wanted))
    old = Space.of(frame.colour) if frame.colour and fit.follows_changes else old
    if old != new:
        count = 3 if picture.subsampling else 1
        planes[:count] = _recoloured(planes[:count], picture, old, new)
    if picture.alpha and not is_opaque(planes[-1], picture.depth):
        if keeps_alpha and fit.clears_rims and not info.from_rgb:  # the reader does it for RGB
            planes[:-1] = _without_hidden_edges(planes, picture)
        elif not keeps_alpha and fit.background is not None:
            planes[:-1] = _on_background(planes, picture, fit.background)
    if picture.alpha and not keeps_alpha:
        planes, picture = planes[:-1], dataclasses.replace(picture, alpha=False)
    if frame.stretch != 1 and fit.follows_changes:
        planes, picture = _between_bars(planes, picture, frame.stretch)
    return dataclasses.replace(frame, planes=planes, picture=picture)


def upright(pixels: np.ndarray, info: VideoInfo) -> np.ndarray:
    """A view, turned and mirrored as the display matrix says, to the nearest quarter turn."""
    across, down = _directions(info)
    return (pixels.swapaxes(0, 1) if info.is_turned else pixels)[::down, ::across]


def turned(frame: Frame, info: VideoInfo) -> Frame:
    """After it is enlarged, since fields, blocks and the native size lie as they are stored.

    Chroma keeps its format and siting, so it is resampled where the turn moves it.
    """
    old, order = frame.picture, -1 if info.is_turned else 1
    picture = dataclasses.replace(old, size=(old.size[::order][0], old.size[::order][1]))
    planes = [upright(plane, info) for plane in frame.planes]
    if old.subsampling and old.subsampling != (1, 1):
        resampler = _chroma_turner(old, picture, _directions(info), order)
        for number in (1, 2):
            source = np.ascontiguousarray(planes[number])
            planes[number] = np.empty(picture.plane_sizes[1][::-1], source.dtype)
            resampler(source, planes[number])
    return dataclasses.replace(frame, planes=planes, picture=picture)


def with_bars(size: Size, stretch: Fraction) -> Size:
    """Each bar is of whole chroma samples. `stretch` is as in `Frame`."""
    width, height = size
    return (
        width + 4 * max(0, round(width * (1 / stretch - 1) / 4)),
        height + 4 * max(0, round(height * (stretch - 1) / 4)),
    )


def full_chroma(planes: Planes, picture: PictureFormat) -> list[np.ndarray]:
    """Both chroma planes at the luma's size, as floats."""
    if not picture.subsampling:
        return [np.full(planes[0].shape, (picture.peak + 1) / 2, np.float32)] * 2
    return [resampled(_between_grids(picture, BICUBIC, is_up=True), plane) for plane in planes[1:3]]


def _directions(info: VideoInfo) -> tuple[int, int]:
    """Across and down, after any quarter turn."""
    a, b, _, c, d, *_ = info.display_matrix or (1, 0, 0, 0, 1)
    across, down = (c, b) if info.is_turned else (a, d)
    return -1 if across < 0 else 1, -1 if down < 0 else 1


@lru_cache(maxsize=8)
def _chroma_turner(
    old: PictureFormat, new: PictureFormat, directions: tuple[int, int], order: int
) -> Resampler:
    assert old.subsampling
    counts, grids = old.plane_sizes[1][::order], []
    for axis in (0, 1):
        step, first = old.subsampling[::order][axis], old.siting[::order][axis]
        if directions[axis] < 0:
            first = new.size[axis] - 1 - first - step * (counts[axis] - 1)
        grids.append(
            Grid(new.plane_sizes[1][axis], old.subsampling[axis] / step, (old.siting[axis] - first) / step)
        )
    return Resampler.onto((counts[0], counts[1]), grids[0], grids[1], old.peak, LANCZOS4)


@lru_cache(maxsize=8)
def _between_grids(picture: PictureFormat, kernel: Filter, *, is_up: bool) -> Resampler:
    """From chroma's samples to luma's, or back."""
    assert picture.subsampling
    luma, chroma = picture.plane_sizes[:2]
    axes = zip(luma if is_up else chroma, picture.subsampling, picture.siting, strict=True)
    across, down = (Grid(n, 1 / step, -at / step) if is_up else Grid(n, step, at) for n, step, at in axes)
    return Resampler.onto(chroma if is_up else luma, across, down, picture.peak, kernel)


def _at_chroma(plane: np.ndarray, picture: PictureFormat) -> np.ndarray:
    return resampled(_between_grids(picture, TENT, is_up=False), plane)


def _recoloured(planes: Planes, picture: PictureFormat, old: Space, new: Space) -> list[np.ndarray]:
    """Luma and chroma are each converted on their own grid, so that neither is blurred."""
    made = [np.empty(plane.shape, plane.dtype) for plane in planes]
    parts = [([planes[0], *full_chroma(planes, picture)], slice(3 if picture.subsampling == (1, 1) else 1))]
    if picture.subsampling not in (None, (1, 1)):
        parts.append(([_at_chroma(planes[0], picture), *planes[1:]], slice(1, 3)))
    for sources, part in parts:
        height, width = sources[0].shape
        count = max(1, _STRIP_SAMPLES // width)
        for rows in (slice(top, top + count) for top in range(0, height, count)):
            strip = converted(np.array([each[rows] for each in sources], np.float32), old, new, picture.depth)
            store(list(strip[part]), [each[rows] for each in made[part]], picture.peak)
    return made


def _plain_levels(picture: PictureFormat, grey: float) -> list[float]:
    """Of each plane but alpha."""
    unit = 2 ** (picture.depth - 8)
    luma = grey * picture.peak if picture.full_range else (16 + 219 * grey) * unit
    return [luma, *[128 * unit] * (2 * bool(picture.subsampling))]


def _on_background(planes: Planes, picture: PictureFormat, grey: float) -> list[np.ndarray]:
    alphas = [planes[-1], *([_at_chroma(planes[-1], picture)] * 2 if picture.subsampling else [])]
    made = [np.empty(plane.shape, plane.dtype) for plane in planes[:-1]]
    layers = zip(planes, alphas, np.array(_plain_levels(picture, grey), np.float32), strict=False)
    store(
        [level + (plane - level) * alpha / picture.peak for plane, alpha, level in layers], made, picture.peak
    )
    return made


def _without_hidden_edges(planes: Planes, picture: PictureFormat) -> list[np.ndarray]:
    """Only just past the edge, since players that ignore alpha show what is hidden."""
    import scipy.ndimage

    alpha, made = planes[-1], list[np.ndarray]()
    groups = [(planes[:-1], alpha)]
    if picture.subsampling not in (None, (1, 1)):
        groups = [(planes[:1], alpha), (planes[1:3], _at_chroma(alpha, picture))]
    for group, its_alpha in groups:
        is_visible = its_alpha > NEARLY_CLEAR << picture.depth - 8
        spread = np.moveaxis(without_hidden_edges(np.dstack([*group, is_visible])), 2, 0)
        is_near = scipy.ndimage.binary_dilation(is_visible, iterations=_RIM)
        made += [np.where(is_near, new, old) for new, old in zip(spread, group, strict=False)]
    return made


def _between_bars(
    planes: Planes, picture: PictureFormat, stretch: Fraction
) -> tuple[list[np.ndarray], PictureFormat]:
    """The bars are black, and clear where there is alpha."""
    wider = dataclasses.replace(picture, size=with_bars(picture.size, stretch))
    steps = picture.subsampling or (1, 1)
    left, top = (
        (new - old) // 2 // step * step
        for new, old, step in zip(wider.size, picture.size, steps, strict=True)
    )
    made = []
    for number, (plane, size, level) in enumerate(
        zip(planes, wider.plane_sizes, [*_plain_levels(picture, 0), 0], strict=False)
    ):
        across, down = steps if number in (1, 2) else (1, 1)
        made.append(np.full(size[::-1], level, plane.dtype))
        made[-1][top // down :, left // across :][: plane.shape[0], : plane.shape[1]] = plane
    return made, wider
