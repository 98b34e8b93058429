"""Upscales a stream of frames, in order: on a pool's workers, or on the calling thread."""

import collections
import itertools
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, wait
from dataclasses import replace

import numpy as np

from vidshear.errors import VidshearError, WorkerError
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.plan import compile_kernels, kernels_are_cached, make_plan
from vidshear.upscale.settings import Settings
from vidshear.video.pixels import Frame
from vidshear.workers.pool import ProcessPool
from vidshear.workers.slots import SlotLayout, upscale_slot

# Each frame that it yields is valid until the next is asked for.
FrameUpscaler = Callable[[Iterable[Frame], Settings, Size], Generator[Frame, None, None]]


def upscale_here(frames: Iterable[Frame], settings: Settings, size: Size) -> Generator[Frame, None, None]:
    for source, run in itertools.groupby(frames, lambda frame: frame.picture):
        plan = make_plan(settings, source, size)
        planes = [np.empty(plane_size[::-1], source.dtype) for plane_size in plan.output.plane_sizes]
        for frame in run:
            plan.apply(frame.planes, planes)
            yield Frame(planes, plan.output, frame.pts, frame.duration)


def ring_slots(workers: int) -> int:
    """Enough that no worker waits while a frame is decoded or encoded."""
    return 2 * workers + 2


class Ring:
    """A `FrameUpscaler` that passes frames through slots of shared memory, which bound the memory used."""

    def __init__(self, pool: Executor, notice: Callable[[str], None] = lambda _: None) -> None:
        self.pool, self.notice = pool, notice

    def __call__(
        self, frames: Iterable[Frame], settings: Settings, size: Size
    ) -> Generator[Frame, None, None]:
        if not isinstance(pool := self.pool, ProcessPool):
            yield from upscale_here(frames, settings, size)
            return
        wait(pool.abandoned)
        pool.abandoned.clear()
        for source, run in itertools.groupby(frames, lambda frame: frame.picture):
            self._compile(settings, source, size)
            yield from self._upscale(pool, run, settings, source, size)

    def _compile(self, settings: Settings, source: PictureFormat, size: Size) -> None:
        """In one worker: the others then find the kernels in the cache."""
        if not kernels_are_cached(settings, source, size):
            self.notice("compiling the kernels for this CPU; this happens only once")
            _finish(self.pool.submit(compile_kernels, settings, source, size))

    def _upscale(
        self,
        pool: ProcessPool,
        frames: Iterable[Frame],
        settings: Settings,
        source: PictureFormat,
        size: Size,
    ) -> Generator[Frame, None, None]:
        layout = SlotLayout(pool.memory, ring_slots(pool.workers), source, size)
        try:
            slots = layout.map()
        except OSError as error:
            self.notice(f"working in one process, since memory cannot be shared ({error.strerror or error})")
            yield from upscale_here(frames, settings, size)
            return
        output = replace(source, size=size)
        under_way: collections.deque[tuple[Future[None], Frame]] = collections.deque()

        def oldest() -> Frame:
            _finish(under_way[0][0])
            if pool.failure:  # fail now, not after the ready frames are encoded
                raise pool.failure
            return under_way.popleft()[1]

        try:
            for slot, frame in zip(itertools.cycle(range(layout.count)), frames):
                before, after = slots[slot]
                for target, plane in zip(before, frame.planes, strict=True):
                    np.copyto(target, plane)
                future = self.pool.submit(upscale_slot, settings, layout, slot)
                under_way.append((future, Frame(after, output, frame.pts, frame.duration)))
                if len(under_way) == layout.count:
                    yield oldest()
            while under_way:
                yield oldest()
        finally:
            pool.abandoned += [future for future, _ in under_way if not future.cancel()]


def _finish(future: Future[None]) -> None:
    try:
        future.result()
    except VidshearError:
        raise
    except MemoryError as error:
        raise WorkerError("a worker ran out of memory; try fewer --workers, or a smaller size") from error
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise WorkerError(f"a worker failed ({cause}); try another --preset, or --engine numpy") from error
