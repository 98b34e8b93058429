"""vidshear as a VapourSynth filter. Needs the `vapoursynth` extra."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Unpack

import numpy as np
import vapoursynth as vs

from vidshear.decide import decide
from vidshear.errors import SettingsError
from vidshear.options import FramesKeywords, Options
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.estimates import RUN, blur_of, noise_of
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import Plan
from vidshear.pipeline.sources import Samples
from vidshear.pipeline.stage import Neighbour, Window
from vidshear.temporal.neighbours import change_between, neighbours_of
from vidshear.video.colour import BT709, UNSPECIFIED, Colour
from vidshear.video.reading.reader import LONGEST_FRAME
from vidshear.video.writing.format import kept_aspect, size_steps

__all__ = ["upscale"]

_SITINGS = dict(enumerate(("left", "center", "topleft", "top", "bottomleft", "bottom")))
_PLACES = 5
_ENDLESS = 1 << 26  # frames; a player that does not know the length states more, and cannot read ahead
_ROW_BYTES = 4096  # of the frames that hold frame buffers, so that VapourSynth pads no row


def upscale(clip: vs.VideoNode, **keywords: Unpack[FramesKeywords]) -> vs.VideoNode:
    """Enlarge a progressive YUV or grey clip of 8 to 16 bits. The keywords are the command's flags.

    A clip says nothing of how it was coded, so give its `source` class: "auto" counts as "clean".
    """
    options = Options(keywords, FramesKeywords)
    target, kind = options.target, getattr(clip, "format", None)
    if not (isinstance(clip, vs.VideoNode) and kind and clip.width):
        raise SettingsError("the clip has no constant format and size; give it both with core.resize")
    if kind.color_family == vs.RGB or kind.sample_type != vs.INTEGER or kind.bits_per_sample > 16:
        raise SettingsError(f"the clip is {kind.name}; convert it with core.resize, such as to vs.YUV444P16")
    with clip.get_frame(0) as first:
        picture, aspect = _picture_of(first), _aspect_of(first.props) or Fraction(1)
    steps = picture.subsampling or (1, 1)
    new_size = target.size_for(picture.size, sample_aspect=aspect, multiple=size_steps(target, steps, steps))

    samples = Samples(
        picture.size,
        lambda: noise_of(_runs(clip, RUN)),
        lambda: [*map(blur_of, _runs(clip, 1))],
        lambda: [run[0] for run in _runs(clip, 1)],
        is_video=True,
    )
    decisions = decide(options, samples, skips_unchanged=True)
    clip.clear_cache()  # while a script loads, mpv gives black frames in place of the real ones
    return _Filter(decisions, new_size).applied_to(clip, picture)


@dataclasses.dataclass(frozen=True)
class _Filter:
    """Frame buffers are a clip of their own, so VapourSynth caches each for all the frames that use it."""

    decisions: Decisions
    size: Size

    def _plan(self, picture: PictureFormat) -> Plan:
        return make_plan(self.decisions, picture, self.size)

    def applied_to(self, clip: vs.VideoNode, picture: PictureFormat) -> vs.VideoNode:
        clips, plan = [clip], self._plan(picture)
        if plan.offsets:
            rows = sum(_rows_for(*plane) for plane in plan.buffer_planes)
            blank = clip.std.BlankClip(width=_ROW_BYTES, height=rows, format=vs.GRAY8, keep=True)
            buffers = _in_parallel(blank, [clip], self._prepare)
            window = range(-self.decisions.radius, self.decisions.radius + 1)
            clips = [_shifted(each, offset) for each in (clip, buffers) for offset in window]
        blank = clip.std.BlankClip(width=self.size[0], height=self.size[1], keep=True)
        return _in_parallel(blank, clips, lambda n, f: self._finish(n, len(clip), f[0], f[1:]))

    def _buffer_in(self, frame: vs.VideoFrame, picture: PictureFormat) -> list[np.ndarray]:
        memory, buffer = np.asarray(frame[0]), []
        for shape, dtype in self._plan(picture).buffer_planes:
            part, memory = np.split(memory, [_rows_for(shape, dtype)])
            buffer.append(np.ndarray(shape, dtype, part))
        return buffer

    def _prepare(self, n: int, f: Sequence[vs.VideoFrame]) -> vs.VideoFrame:
        result, picture = f[0].copy(), _picture_of(f[1])
        self._plan(picture).prepare(_planes_of(f[1]), self._buffer_in(result, picture))
        return result

    def _finish(
        self, n: int, count: int, blank: vs.VideoFrame, frames: Sequence[vs.VideoFrame]
    ) -> vs.VideoFrame:
        offsets = self._plan(_picture_of(frames[0])).offsets
        radius = self.decisions.radius if offsets else 0
        window, own = frames[: 2 * radius + 1], frames[radius]
        picture, result = _picture_of(own), blank.copy()

        def buffer_at(offset: int) -> list[np.ndarray]:
            """A copy, since the kernels are compiled for arrays that can be written to."""
            return [plane.copy() for plane in self._buffer_in(frames[len(window) + radius + offset], picture)]

        def change_at(offset: int) -> float:
            earlier, later = (_planes_of(window[radius + at])[0] for at in (offset - 1, offset))
            return change_between(earlier, later, picture.depth)

        def is_there(offset: int) -> bool:
            between = window[radius + min(offset, 0) : radius + max(offset, 0) + 1]
            return 0 <= n + offset < count and not any(map(_stands_alone, between))

        neighbours = [
            Neighbour(distance, _planes_of(window[radius + offset]), buffer_at(offset))
            for distance, offset in neighbours_of(
                offsets, min(radius, self.decisions.longest_hold), is_there, change_at
            )
        ]
        before = [plane.copy() for plane in _planes_of(own)]
        self._plan(picture).finish(
            Window(before, buffer_at(0) if offsets else [], neighbours, time=n), _planes_of(result)
        )
        result.props.clear()
        result.props.update(own.props)
        if self.decisions.to_bt709 and picture.subsampling and picture.sd_shares:
            result.props["_Matrix"] = BT709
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
        matrix=props.get("_Matrix", UNSPECIFIED),
        transfer=props.get("_Transfer", UNSPECIFIED),
        siting=_SITINGS.get(props.get("_ChromaLocation")),
    )
    size, siting = (frame.width, frame.height), colour.siting_offsets(steps)
    return PictureFormat(
        size,
        kind.bits_per_sample,
        steps,
        siting,
        False,
        props.get("_Range") == 1,
        colour.transfer_name,
        colour.sd_shares(size),
    )


def _aspect_of(props: Mapping[str, Any]) -> Fraction | None:
    numerator, denominator = props.get("_SARNum"), props.get("_SARDen")
    return Fraction(numerator, denominator) if numerator and denominator else None


def _stands_alone(frame: vs.VideoFrame) -> bool:
    return frame.props.get("_DurationNum", 0) > LONGEST_FRAME * frame.props.get("_DurationDen", 1)


def _runs(clip: vs.VideoNode, length: int) -> Iterator[list[np.ndarray]]:
    """Of luma from across the clip, in 8-bit code values."""
    unit = np.float32(1 << clip.format.bits_per_sample - 8)
    places = range(_PLACES if len(clip) < _ENDLESS else 0)
    for start in sorted({max(len(clip) - RUN, 0) * place // _PLACES for place in places}):
        yield [np.asarray(frame[0]) / unit for frame in clip[start : start + length].frames()]
