"""Upscales a video that the caller decodes."""

import collections
import contextlib
import itertools
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Unpack, overload

import av
import numpy as np

from vidshear.arrays.kinds import Parts, parts_of
from vidshear.arrays.planes import samples_of
from vidshear.decide import decide
from vidshear.errors import SettingsError
from vidshear.logs import log_decisions, log_notice
from vidshear.options import FramesKeywords, Options
from vidshear.pipeline.estimates import RUN
from vidshear.pipeline.stage import Planes
from vidshear.video.pixels import Frame
from vidshear.workers.pool import FRAME_MODULES, open_executor, worker_count
from vidshear.workers.ring import Ring


@overload
def upscale_frames(
    planes: Iterable[np.ndarray],
    *,
    depth: int | None = None,
    workers: int | None = 1,
    **keywords: Unpack[FramesKeywords],
) -> Generator[np.ndarray, None, None]: ...
@overload
def upscale_frames(
    planes: Iterable[av.VideoFrame], *, workers: int | None = 1, **keywords: Unpack[FramesKeywords]
) -> Generator[av.VideoFrame, None, None]: ...
def upscale_frames(
    planes: Iterable[np.ndarray | av.VideoFrame],
    *,
    depth: int | None = None,
    workers: int | None = 1,
    **keywords: Unpack[FramesKeywords],
) -> Generator[Any, None, None]:
    """Enlarge a video's frames, each with detail from its neighbours, and yield new ones of the same kind.

    A frame is an array as for `upscale_image`, or an `av.VideoFrame`, which keeps its format, time and tags.
    The keywords are as for `upscale_plane`. One worker is the calling thread; more are processes, which end
    when the generator does, and None starts one for each CPU.

    It reads only a few frames ahead, and copies each at once, so a decoder may use the same buffer again.
    A `denoise` or `sharpen` of "auto" is measured on the first six, and `native` on the first.
    """
    options = Options(keywords, FramesKeywords)
    _ = options.target  # so that several sizes are refused at the call
    if not isinstance(planes, Iterable) or isinstance(planes, str | bytes | os.PathLike):
        raise SettingsError(
            f"the frames are of type {type(planes).__name__}; pass an iterable of arrays or of "
            "av.VideoFrames, or call upscale_video for a file"
        )
    if isinstance(planes, np.ndarray) and (not planes.ndim or planes.shape[2:] in ((3,), (4,))):
        raise SettingsError(
            f"an array of shape {planes.shape} is no video; pass a list of frames, or call upscale_image"
        )
    return _upscaled(parts_of(iter(planes), options, depth), options, worker_count(workers))


def _upscaled(frames: Iterator[Parts], options: Options, workers: int) -> Generator[Any, None, None]:
    head = list(itertools.islice(frames, RUN if "auto" in (options.denoise, options.sharpen) else 1))
    if not head:
        return
    samples = samples_of([(each.planes[0], 2.0 ** (8 - each.picture.depth)) for each in head])
    decisions = decide(options, samples, skips_unchanged=True)
    log_decisions("the frames", decisions)
    joins, times = collections.deque[Callable[[Planes], Any]](), itertools.count()

    def sent(run: Iterable[Parts]) -> Iterator[Frame]:
        for each in run:
            joins.append(each.join)
            yield Frame(each.planes, each.picture, next(times), 1, stands_alone=each.stands_alone)

    with open_executor(workers, FRAME_MODULES) as pool:
        upscale = Ring(pool, log_notice)
        for size, run in itertools.groupby(itertools.chain(head, frames), lambda each: each.size):
            with contextlib.closing(upscale(sent(run), decisions, size)) as made:
                yield from (joins.popleft()(frame.planes) for frame in made)
