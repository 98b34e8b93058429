"""Takes each kind of frame apart into the planes that plans work on, and puts the enlarged ones together."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np

from vidshear.arrays.checks import checked_depth, checked_picture
from vidshear.errors import SettingsError
from vidshear.options import Options
from vidshear.pipeline.colour import from_planes, picture_of, to_planes
from vidshear.pipeline.picture import FloatPicture, PictureFormat, Size
from vidshear.pipeline.sizes import check_sides
from vidshear.pipeline.stage import Planes
from vidshear.video.colour import BT709, FULL, Colour
from vidshear.video.filters import Chain, Converter, chroma_siting, shape_of, shown_shape
from vidshear.video.pixels import Layout, is_rgb, planes_of
from vidshear.video.reading.reader import LONGEST_FRAME
from vidshear.video.writing.format import size_steps

_GBRA, _RGBA = [1, 2, 0, 3], [2, 0, 1, 3]  # FFmpeg's order of planes from ours, and ours from FFmpeg's


class Parts(NamedTuple):
    """It shares no samples with the caller's frame."""

    planes: list[np.ndarray]
    picture: PictureFormat
    size: Size  # of the result
    join: Callable[[Planes], Any]  # makes a new frame of the caller's kind
    stands_alone: bool = False


def parts_of(frames: Iterator[object], options: Options, depth: int | None) -> Iterator[Parts]:
    @functools.lru_cache(maxsize=1)
    def splitter_for(*_: object) -> _VideoFrames:
        assert isinstance(frame, av.VideoFrame)
        return _VideoFrames(frame, options)

    for frame in frames:
        if not isinstance(frame, av.VideoFrame):
            array = checked_picture(frame, "frame", "an av.VideoFrame")
            size = options.target.size_for((array.shape[1], array.shape[0]))
            yield (_of_plane if array.ndim == 2 else _of_pixels)(array, size, depth)
            continue
        check_sides((frame.width, frame.height), "the frame")
        if frame.interlaced_frame:
            raise SettingsError(
                "the frame is marked as interlaced; call upscale_video, or pass it through the filter bwdif"
            )
        with _explained(frame.format.name):
            parts = splitter_for(shape_of(frame), Colour.of(frame, None)).split(frame)
        yield parts


def as_pixels(array: np.ndarray, depth: int | None) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """As a still holds them, and the way back to the array's type and shape."""
    bits, dtype, channels = checked_depth(array, depth), array.dtype, array.shape[2:]
    white = 1 if dtype.kind == "f" else (1 << bits) - 1
    gain = np.float32(1 if dtype == np.uint8 else 65535 / white)

    def back(pixels: np.ndarray) -> np.ndarray:
        if gain != 1:
            pixels = pixels / gain if dtype.kind == "f" else np.rint(pixels / gain)
        return pixels.astype(dtype, copy=False).reshape(*pixels.shape[:2], *channels)

    if dtype != np.uint8:
        array = np.rint(array.astype(np.float32) * gain).clip(0, 65535).astype(np.uint16)
    return np.atleast_3d(array), back


def _of_plane(plane: np.ndarray, size: Size, depth: int | None) -> Parts:
    dtype, facts = plane.dtype, ((plane.shape[1], plane.shape[0]), checked_depth(plane, depth))
    if dtype.kind == "u":
        picture = PictureFormat(*facts)
        return Parts([plane.astype(picture.dtype)], picture, size, lambda made: made[0].astype(dtype))
    picture = FloatPicture(*facts)
    samples = np.multiply(plane.clip(0, 1), picture.peak, dtype=np.float32)
    return Parts([samples], picture, size, lambda made: (made[0] / picture.peak).clip(0, 1).astype(dtype))


def _of_pixels(array: np.ndarray, size: Size, depth: int | None) -> Parts:
    pixels, back = as_pixels(array, depth)
    picture = picture_of(pixels)
    planes = list(to_planes(pixels, is_centred=True))
    return Parts(planes, picture, size, lambda made: back(from_planes(made, picture.depth, is_centred=True)))


@contextlib.contextmanager
def _explained(pixel_format: str) -> Iterator[None]:
    try:
        yield
    except (av.FFmpegError, LookupError) as error:
        raise SettingsError(
            f"frames in {pixel_format} cannot be converted; reformat them, such as to yuv420p or rgb24"
        ) from error


class _VideoFrames:
    """For frames like `model`.

    PyAV cannot set side data, chroma siting or the pixels' shape. FFmpeg's filters pass them on, so each
    result begins as its frame, roughly scaled, and then gets the real samples.
    """

    def __init__(self, model: av.VideoFrame, options: Options) -> None:
        given, size = model.format, (model.width, model.height)
        self._layout, self._is_rgb = Layout.nearest(given), is_rgb(given)
        self._colour = colour = Colour.of(model, chroma_siting(model))
        depth, steps, alpha = self._layout.depth, self._layout.subsampling, self._layout.alpha
        self._picture = PictureFormat(
            size,
            depth,
            steps,
            colour.siting_offsets(steps),
            alpha,
            colour.range == FULL,
            colour.transfer_name,
            colour.sd_shares(size),
        )
        even = size_steps(options.target, steps, steps or (1, 1))
        aspect = shown_shape(model) / Fraction(*size)
        self._size = options.target.size_for(size, sample_aspect=aspect, multiple=even)
        if options.matrix == "bt709" and steps and self._picture.sd_shares and not self._is_rgb:
            self._colour = dataclasses.replace(colour, matrix=BT709)

        planar = self._layout.name
        if self._is_rgb:
            planar = f"gbr{'a' * alpha}p{'16le' * (depth > 8)}"
        self._levels = Colour(FULL if self._is_rgb else colour.range, siting=colour.siting)
        self._copy = Chain(model, ("null", ""))
        self._to_planar = Converter(planar, self._levels)
        self._to_given = Converter("rgba" if given.has_palette else given.name, self._levels)
        self._is_planar, self._name = bool(Layout.named(given.name)) or given.name == planar, given.name
        self._roughly: Chain | None = None

    def split(self, frame: av.VideoFrame) -> Parts:
        own, time_base = next(self._copy.push(frame)), frame.time_base
        times = {name: getattr(frame, name) for name in ("pts", "dts", "duration")}
        own.make_writable()
        self._levels.tag(own)  # the scaler refuses tags that it does not know
        own = own if self._is_planar else self._to_planar(own)
        planes = planes_of(own)
        parts = Parts(planes, self._picture, self._size, list)
        if self._is_rgb:
            parts = _of_pixels(np.dstack([planes[at] for at in _RGBA[: len(planes)]]), self._size, None)

        def join(made: Planes) -> av.VideoFrame:
            if self._is_rgb:
                pixels = parts.join(made)
                made = [pixels[..., at] for at in _GBRA[: len(made)]]
            with _explained(self._name):
                result = self._filled(own, made)
            for name, value in times.items():
                setattr(result, name, value)
            result.time_base = time_base or Fraction(0)
            return result

        return parts._replace(
            picture=dataclasses.replace(parts.picture, transfer=self._picture.transfer),
            join=join,
            stands_alone=frame.duration * (time_base or 0) > LONGEST_FRAME,
        )

    def _filled(self, own: av.VideoFrame, planes: Planes) -> av.VideoFrame:
        if not self._roughly:
            siting = self._colour.siting or "unknown"
            options = f"{self._size[0]}:{self._size[1]}:flags=neighbor"
            self._roughly = Chain(own, ("scale", f"{options}:in_chroma_loc={siting}:out_chroma_loc={siting}"))
        result = next(self._roughly.push(own))
        result.make_writable()
        for target, plane in zip(planes_of(result), planes, strict=True):
            target[:] = plane
        result = result if self._is_planar else self._to_given(result)
        self._colour.tag(result)
        result.pict_type = 0  # or an encoder would make a key frame wherever the source had one
        return result
