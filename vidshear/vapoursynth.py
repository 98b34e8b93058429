"""vidshear as a VapourSynth filter. Needs the `vapoursynth` extra."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import vapoursynth as vs

from vidshear.errors import SettingsError
from vidshear.temporal.noise import RUN, noise_of
from vidshear.upscale.paper_settings import PaperSettings
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.plan import canvas_planes, finish_frame, make_merger, merged_offsets
from vidshear.upscale.settings import Settings, reach_of, usable_offsets
from vidshear.upscale.sizes import TypedScale, TypedSize, parse_target
from vidshear.video.colour import UNSPECIFIED, Colour
from vidshear.video.reading.reader import LONGEST_FRAME
from vidshear.video.writing.format import kept_aspect, size_steps

__all__ = ["upscale"]

_SITINGS = dict(enumerate(("left", "center", "topleft", "top", "bottomleft", "bottom")))
_NOISE_PLACES = 5
_ROW_BYTES = 4096  # of the frames that hold canvases, so that VapourSynth pads no row


def upscale(
    clip: vs.VideoNode,
    *,
    size: TypedSize | None = None,
    scale: TypedScale | None = None,
    preset: str = "balanced",
    source: str = "clean",
    neighbours: int | None = None,
    denoise: float | str = 0,
    sharpen: float = 0,
    align: str = "center",
    engine: str = "auto",
    paper: PaperSettings | None = None,
) -> vs.VideoNode:
    """Enlarge a progressive YUV or grey clip of 8 to 16 bits. The keywords are the command's flags.

    A clip says nothing of how it was coded, so give its `source` class: "auto" counts as "clean".
    """
    settings = Settings(
        preset, source, align, engine, paper or PaperSettings(), neighbours, denoise, sharpen, True
    )
    target, kind = parse_target(size, scale), getattr(clip, "format", None)
    if not (isinstance(clip, vs.VideoNode) and kind and clip.width):
        raise SettingsError("the clip has no constant format and size; give it both with core.resize")
    if kind.color_family == vs.RGB or kind.sample_type != vs.INTEGER or kind.bits_per_sample > 16:
        raise SettingsError(f"the clip is {kind.name}; convert it with core.resize, such as to vs.YUV444P16")
    with clip.get_frame(0) as first:
        picture, aspect = _picture_of(first), _aspect_of(first.props) or Fraction(1)
    clip.clear_cache()  # while a script loads, mpv gives a black frame in place of the first
    steps = picture.subsampling or (1, 1)
    new_size = target.size_for(picture.size, sample_aspect=aspect, multiple=size_steps(target, steps, steps))

    return _Filter(settings.with_noise(lambda: _noise_in(clip)), new_size).applied_to(clip)


@dataclasses.dataclass(frozen=True)
class _Filter:
    """Canvases are a clip of their own, so VapourSynth caches each for all the frames that merge it."""

    settings: Settings
    size: Size

    def applied_to(self, clip: vs.VideoNode) -> vs.VideoNode:
        clips, source_size = [clip], (clip.width, clip.height)
        if offsets := merged_offsets(self.settings, source_size, self.size):
            planes = canvas_planes(self.settings, source_size, self.size)
            rows = sum(_rows_for(*plane) for plane in planes)
            blank = clip.std.BlankClip(width=_ROW_BYTES, height=rows, format=vs.GRAY8, keep=True)
            canvases = _in_parallel(blank, [clip], self._refine)
            reach = reach_of(offsets)
            clips = [_shifted(clip, offset) for offset in range(-reach, reach + 1)]
            clips += [_shifted(canvases, offset) for offset in _both_ways(offsets)]
        blank = clip.std.BlankClip(width=self.size[0], height=self.size[1], keep=True)
        return _in_parallel(blank, clips, lambda n, f: self._finish(n, len(clip), f[0], f[1:]))

    def _canvas_in(self, frame: vs.VideoFrame, picture: PictureFormat) -> list[np.ndarray]:
        memory, canvas = np.asarray(frame[0]), []
        for shape, dtype in canvas_planes(self.settings, picture.size, self.size):
            part, memory = np.split(memory, [_rows_for(shape, dtype)])
            canvas.append(np.ndarray(shape, dtype, part))
        return canvas

    def _refine(self, n: int, f: Sequence[vs.VideoFrame]) -> vs.VideoFrame:
        result, picture = f[0].copy(), _picture_of(f[1])
        make_merger(self.settings, picture, self.size).canvases.fill(
            np.asarray(f[1][0]), self._canvas_in(result, picture)
        )
        return result

    def _finish(
        self, n: int, count: int, blank: vs.VideoFrame, frames: Sequence[vs.VideoFrame]
    ) -> vs.VideoFrame:
        picture = _picture_of(frames[0])
        offsets = merged_offsets(self.settings, picture.size, self.size)
        reach = reach_of(offsets)
        window, own = frames[: 2 * reach + 1], frames[reach]
        picture, result = _picture_of(own), blank.copy()
        # Copies, since the kernels are compiled for arrays that can be written to.
        canvases = {
            offset: [plane.copy() for plane in self._canvas_in(frame, picture)]
            for offset, frame in zip(_both_ways(offsets), frames[len(window) :], strict=False)
        }

        def is_there(offset: int) -> bool:
            between = window[reach + min(offset, 0) : reach + max(offset, 0) + 1]
            return 0 <= n + offset < count and not any(map(_stands_alone, between))

        neighbours = [
            (abs(offset), canvases[offset], _planes_of(window[reach + offset]))
            for offset in usable_offsets(offsets, is_there)
        ]
        before = [plane.copy() for plane in _planes_of(own)]
        finish_frame(
            (self.settings, picture, self.size),
            before,
            canvases.get(0, []),
            neighbours,
            None,
            _planes_of(result),
        )
        result.props.clear()
        result.props.update(own.props)
        if aspect := _aspect_of(own.props) or Fraction(*picture.size) != Fraction(*self.size):
            new = kept_aspect(Fraction(aspect), picture.size, self.size)
            result.props.update({"_SARNum": new.numerator, "_SARDen": new.denominator})
        return result


def _in_parallel(
    blank: vs.VideoNode,
    clips: Sequence[vs.VideoNode],
    make: Callable[[int, Sequence[vs.VideoFrame]], vs.VideoFrame],
) -> vs.VideoNode:
    """A ModifyFrame runs one callback at a time, so each frame gets a ModifyFrame of its own.

    The kernels release the GIL, and plans keep their buffers apart for each thread.
    """
    sources = [blank, *clips]
    return blank.std.FrameEval(lambda n: blank.std.ModifyFrame(sources, make), clip_src=sources)


def _rows_for(shape: tuple[int, int], dtype: str) -> int:
    return math.ceil(math.prod(shape) * np.dtype(dtype).itemsize / _ROW_BYTES)


def _both_ways(offsets: tuple[int, ...]) -> list[int]:
    return sorted({0, *offsets, *(-offset for offset in offsets)})


def _shifted(clip: vs.VideoNode, offset: int) -> vs.VideoNode:
    """Frame n is the clip's frame n + offset, or the nearest that there is."""
    if offset < 0:
        return (clip[0] * -offset + clip)[: len(clip)]
    return (clip + clip[-1] * offset)[offset:] if offset else clip


def _planes_of(frame: vs.VideoFrame) -> list[np.ndarray]:
    return [np.asarray(frame[number]) for number in range(frame.format.num_planes)]


def _picture_of(frame: vs.VideoFrame) -> PictureFormat:
    kind, props = frame.format, frame.props
    if props.get("_FieldBased"):
        raise SettingsError(
            "the clip is marked as interlaced; deinterlace it first, or use std.SetFieldBased(0)"
        )
    steps = None if kind.color_family == vs.GRAY else (1 << kind.subsampling_w, 1 << kind.subsampling_h)
    colour = Colour(
        transfer=props.get("_Transfer", UNSPECIFIED), siting=_SITINGS.get(props.get("_ChromaLocation"))
    )
    size, siting = (frame.width, frame.height), colour.siting_offsets(steps)
    return PictureFormat(
        size, kind.bits_per_sample, steps, siting, False, props.get("_Range") == 1, colour.transfer_name
    )


def _aspect_of(props: Mapping[str, Any]) -> Fraction | None:
    return (
        Fraction(props["_SARNum"], props["_SARDen"])
        if props.get("_SARNum") and props.get("_SARDen")
        else None
    )


def _stands_alone(frame: vs.VideoFrame) -> bool:
    return frame.props.get("_DurationNum", 0) > LONGEST_FRAME * frame.props.get("_DurationDen", 1)


def _noise_in(clip: vs.VideoNode) -> float:
    unit = np.float32(1 << clip.format.bits_per_sample - 8)
    starts = sorted({max(len(clip) - RUN, 0) * place // _NOISE_PLACES for place in range(_NOISE_PLACES)})
    return noise_of([np.asarray(f[0]) / unit for f in clip[start : start + RUN].frames()] for start in starts)
