"""Upscales a stream of frames, in order: on a pool's workers, or on the calling thread."""

import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, wait
from typing import Any, Protocol

from vidshear.errors import VidshearError, WorkerError
from vidshear.kernels.compiling import CompilingNotice
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.video.pixels import Frame
from vidshear.workers.pool import ProcessPool
from vidshear.workers.slots import SlotLayout, in_worker
from vidshear.workers.window import slots_needed, through_window


class FrameUpscaler(Protocol):
    def __call__(
        self, frames: Iterable[Frame], decisions: Decisions, /, *sizes: Size
    ) -> Generator[Frame, None, None]:
        """Each frame is valid until the next is asked for, and holds the planes of all sizes in a row.

        It yields none for a frame of context.
        """


def slot_layout(
    decisions: Decisions, source: PictureFormat, sizes: tuple[Size, ...], workers: int
) -> SlotLayout:
    return SlotLayout(decisions, source, sizes, slots_needed(decisions.radius, workers))


def _runs_of(
    frames: Iterable[Frame], decisions: Decisions
) -> Iterator[tuple[PictureFormat, Decisions, Iterator[Frame]]]:
    """Those that share a plan. No frame takes detail from another run."""
    for (source, scene), run in itertools.groupby(frames, lambda frame: (frame.picture, frame.scene)):
        yield source, decisions.in_scene(scene), run


def upscale_here(frames: Iterable[Frame], decisions: Decisions, *sizes: Size) -> Generator[Frame, None, None]:
    for source, its, run in _runs_of(frames, decisions):
        slots = slot_layout(its, source, sizes, 0).map(None)
        # A task is done when it is waited for, so no frame is made before it is asked for.
        yield from through_window(run, slots, functools.partial(_deferred, slots), 0)


def _deferred(slots: object, task: Callable[..., Any], *arguments: object) -> Callable[[], Any]:
    return functools.partial(task, slots, *arguments)


class Ring:
    """A `FrameUpscaler` that passes frames through slots of shared memory, which bound the memory used."""

    def __init__(self, pool: Executor, notice: Callable[[str], None] = lambda _: None) -> None:
        self.pool, self.notice, self._on_compiling = pool, notice, CompilingNotice(notice)

    def warm_up(self, decisions: Decisions, source: PictureFormat, *sizes: Size) -> None:
        """New workers load their kernels while the caller goes on looking at the video."""
        if isinstance(pool := self.pool, ProcessPool) and pool.is_unused and decisions.method.is_trained:
            pool.on_compiling = self._on_compiling
            layout = slot_layout(decisions, source, sizes, pool.workers)
            for number in range(pool.workers):
                # The second begins with the fusion, so that two can compile at once.
                pool.submit(layout.warm_up, prepares=number != 1 or not layout.plan.offsets)

    def __call__(
        self, frames: Iterable[Frame], decisions: Decisions, *sizes: Size
    ) -> Generator[Frame, None, None]:
        if not isinstance(pool := self.pool, ProcessPool):
            yield from upscale_here(frames, decisions, *sizes)
            return
        for source, its, run in _runs_of(frames, decisions):
            wait(pool.abandoned)
            pool.abandoned.clear()
            pool.on_compiling = self._on_compiling
            yield from self._upscale(pool, run, slot_layout(its, source, sizes, pool.workers))

    def _upscale(
        self, pool: ProcessPool, frames: Iterable[Frame], layout: SlotLayout
    ) -> Generator[Frame, None, None]:
        try:
            slots = layout.map(pool.memory)
        except OSError as error:
            self.notice(f"working in one process, since memory cannot be shared ({error.strerror or error})")
            yield from upscale_here(frames, layout.decisions, *layout.sizes)
            return
        under_way: set[Future[Any]] = set()

        def start(task: Callable[..., Any], *arguments: object) -> Callable[[], Any]:
            under_way.add(future := pool.submit(in_worker, layout, pool.memory, task, *arguments))

            def wait_for_it() -> Any:
                result = _finish(future)
                if pool.failure:  # fail now, not after the ready frames are encoded
                    raise pool.failure
                under_way.remove(future)
                return result

            return wait_for_it

        try:
            yield from through_window(frames, slots, start, pool.workers)
        finally:
            pool.abandoned += [future for future in under_way if not future.cancel()]


def _finish(future: Future[Any]) -> Any:
    try:
        return future.result()
    except VidshearError:
        raise
    except MemoryError as error:
        raise WorkerError("a worker ran out of memory; try fewer --workers, or a smaller size") from error
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise WorkerError(f"a worker failed ({cause}); try another --preset, or --engine numpy") from error
