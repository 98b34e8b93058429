"""Chooses where the prediction is made: on a pool's workers, or on this thread."""

import contextlib
from collections.abc import Callable, Iterator

from vidshear.jobs.farm import WORKER_MODULES
from vidshear.jobs.frames import FrameUpscaler, Ring, upscale_here
from vidshear.jobs.pool import ProcessPool, worker_count


@contextlib.contextmanager
def frame_upscaler(workers: int | None, notice: Callable[[str], None]) -> Iterator[FrameUpscaler]:
    if worker_count(workers) == 1:
        yield upscale_here
        return
    with ProcessPool(workers, preload=WORKER_MODULES) as pool:
        yield Ring(pool, notice)
