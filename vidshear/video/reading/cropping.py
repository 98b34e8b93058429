"""Settles the crop: the container's, the user's, and black bars that are found from across the video."""

import itertools
from collections.abc import Callable, Iterator

import av
import numpy as np

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sizes import format_size
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.demuxing.truncation import stated_length
from vidshear.video.input_options import Crop
from vidshear.video.pixels import planes_of
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.sampling import sample_runs

_PLACES, _FRAMES_PER_PLACE, _SHORT_SECONDS, _PIPE_BYTES = 80, 6, 20, 96 << 20
# Above black, in 8-bit code values: a bar's mean, its brightest spot, and what must not be cut unnoticed.
_BAR_MEAN, _BAR_SPOT, _BRIGHT = 4, 28, 80
_LIFTED_BLACK = 12  # as on tapes
_SIGNAL_ROWS = 2  # at a frame's very edge, where broadcasts keep their signalling
_RINGING = 4  # rows beside a picture's edge
_LEAST_SHARE = 0.25  # of a side that must be left: a phone's upright picture between bars has a third


def as_stored(crop: Crop, matrix: tuple[int, ...] | None) -> Crop:
    """People name the sides as they see them, and a phone stores its picture turned."""
    a, b, _, c, d = matrix[:5] if matrix else (1, 0, 0, 0, 1)
    upright, across = (crop.top, crop.bottom), (crop.left, crop.right)
    if abs(b) > abs(a):
        return Crop(*across[:: 1 if c > 0 else -1], *upright[:: 1 if b > 0 else -1])
    return Crop(*upright[:: 1 if d >= 0 else -1], *across[:: 1 if a >= 0 else -1])


def checked(crop: Crop, picture: PictureFormat, name: str, warnings: list[str]) -> Crop:
    if min(crop.size_of(picture.size)) < 1:
        raise SettingsError(
            f"{name}: the crop {crop} leaves nothing of {format_size(picture.size)}; cut less"
        )
    if (even := crop.in_steps(picture.subsampling or (1, 1))) != crop:
        warnings.append(f"the crop is {even} and not {crop}, since a sample of chroma cannot be divided")
    return even


def cropped(planes: list[np.ndarray], picture: PictureFormat, crop: Crop) -> list[np.ndarray]:
    """`picture` is what is left."""
    steps = [(1, 1), *[picture.subsampling or (1, 1)] * (2 * bool(picture.subsampling)), (1, 1)]
    return [
        plane[crop.top // down :, crop.left // across :][:height, :width]
        for plane, (across, down), (width, height) in zip(planes, steps, picture.plane_sizes, strict=False)
    ]


def hides_something(luma: np.ndarray, picture: PictureFormat, bars: Crop) -> bool:
    """Whether bars hold something bright that no sampled frame showed."""
    sides = luma, luma[::-1], luma.T, luma.T[::-1]
    parts = (
        side[2 * _SIGNAL_ROWS : max(0, depth - _RINGING) : 2, ::4]
        for side, depth in zip(sides, bars, strict=True)
    )
    return any(part.max(initial=0) >> picture.depth - 8 > 16 + _BRIGHT for part in parts)


def black_bars(
    demuxer: Demuxer,
    decoder: Decoder,
    planar: Callable[[av.VideoFrame], av.VideoFrame],
    picture: PictureFormat,
    warnings: list[str],
) -> Crop:
    """A bar is black in every sampled frame, and ends in a straight edge: a dark sky does not."""
    brightest = np.zeros(picture.size[::-1], np.float32)
    means = [np.zeros(length) for length in picture.size[::-1]]
    for frame in _samples(demuxer, decoder):
        if (frame.width, frame.height) == picture.size:
            luma = planes_of(planar(frame))[0] * np.float32(2.0 ** (8 - picture.depth))
            np.maximum(brightest, luma, out=brightest)
            means = [np.maximum(old, luma.mean(1 - axis)) for axis, old in enumerate(means)]
    nominal = 0 if picture.full_range else 16
    black = np.clip(min(side.min() for side in means), nominal, nominal + _LIFTED_BLACK)
    spots = [_smoothed(brightest).max(1), _smoothed(brightest.T).max(1)]
    is_lit = [
        (mean > black + _BAR_MEAN) | (spot > black + _BAR_SPOT)
        for mean, spot in zip(means, spots, strict=True)
    ]
    depths = [_dark_depth(side) for lit in is_lit for side in (lit, lit[::-1])]
    inner = brightest[depths[0] : len(brightest) - depths[1], depths[2] : brightest.shape[1] - depths[3]]
    if any(left < _LEAST_SHARE * whole for left, whole in zip(inner.shape, brightest.shape, strict=True)):
        warnings.append("no bars are cut, since too little of the picture is lit; give --crop by hand")
        return Crop()
    sides, bars = (inner, inner[::-1], inner.T, inner.T[::-1]), []
    for name, depth, side in zip(Crop._fields, depths, sides, strict=True):
        is_straight = np.mean(side[: 2 * _RINGING].max(0) > black + 2 * _BAR_MEAN) > 0.6
        if depth > _RINGING and not is_straight:
            warnings.append(
                f"the dark part at the {name} is kept, since it is no empty bar; --crop can cut it"
            )
        bars.append(depth * bool(is_straight))
    # Rounded up: half a row of black would show as a line.
    steps = picture.subsampling or (1, 1)
    return Crop(*(bar + -bar % steps[k < 2] for k, bar in enumerate(bars)))


def _smoothed(plane: np.ndarray) -> np.ndarray:
    """Along the rows, so that single noisy samples do not count."""
    return (plane + np.roll(plane, 1, 1) + np.roll(plane, 2, 1)) / 3


def _dark_depth(is_lit: np.ndarray) -> int:
    def dark_from(start: int) -> int:
        return start + int(np.argmax([*is_lit[start:], True]))

    past_signalling = dark_from(min(_SIGNAL_ROWS, len(is_lit)))
    return past_signalling if past_signalling > _SIGNAL_ROWS + _RINGING else dark_from(0)


def _samples(demuxer: Demuxer, decoder: Decoder) -> Iterator[av.VideoFrame]:
    """All of a short video. Of a pipe, as much of its beginning as can be held."""
    if demuxer.is_pipe:
        sizes = itertools.accumulate(packet.size for packet in demuxer.first_packets(500))
        count = sum(1 for _ in itertools.takewhile(lambda size: size < _PIPE_BYTES, sizes))
        yield from decoder.decode(demuxer.first_packets(max(count, 1)))
        return
    with demuxer.again() as sampler:
        own, length = Decoder(sampler), stated_length(sampler)
        if length is not None and length < _SHORT_SECONDS:
            yield from own.decode(itertools.islice(sampler.of_video(sampler.packets()), 2000))
            return
        for run in sample_runs(sampler, _PLACES):
            yield from own.decode(itertools.islice(run, _FRAMES_PER_PLACE))
