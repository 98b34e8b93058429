"""What has not changed is not worked on again, and the samples are the same."""

import dataclasses

import numpy as np
import pytest

from tests.decisions import decided
from tests.pictures import photograph
from vidshear.kernels.tiles import passes
from vidshear.lab.methods import upscale_timed
from vidshear.pipeline.picture import PictureFormat
from vidshear.temporal import fusion_compiled
from vidshear.video.pixels import Frame
from vidshear.workers.pool import ProcessPool
from vidshear.workers.ring import Ring, upscale_here
from vidshear.workers.slots import Slots

PICTURE = PictureFormat((520, 150), 8, (2, 2))


def screen(moments):
    """A still picture on which a pointer moves. At moment 9 one sample of chroma alone changes."""
    for number, moment in enumerate(moments):
        luma, chroma = (
            np.tile(photograph("camera")[:150, :130], 4).astype(np.uint8),
            np.full((75, 260), 90, np.uint8),
        )
        luma[17 * min(moment, 8) :, 64 * min(moment, 8) :][:9, :7] = 240
        chroma[41, 3] += 50 * (moment == 9)
        yield Frame([luma, chroma, chroma], PICTURE, number, 1, number < 2, field=1 if number == 12 else None)


def samples(upscale, frames, settings, size):
    return [b"".join(plane.tobytes() for plane in frame.planes) for frame in upscale(frames, settings, size)]


@pytest.fixture(scope="module")
def ring():
    with ProcessPool(2) as pool:
        yield Ring(pool)


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        (decided("fast", "light"), (780, 226)),
        (decided("balanced", "compressed"), (780, 225)),
        (decided("balanced", "clean", neighbours=8, denoise=5), (1560, 450)),
        (decided("best", "light", neighbours=1), (1040, 300)),
    ],
)
def test_the_samples_are_the_same(ring, settings, size):
    moments = [0, 0, 0, 1, 2, 2, 3, 3, *[4] * 20, 5, 6, 7, 8, 8, 9, 9, 0]
    plain = samples(upscale_here, screen(moments), settings, size)
    skipping = dataclasses.replace(settings, skips_unchanged=True)
    for upscale in (upscale_here, ring):
        assert samples(upscale, screen(moments), skipping, size) == plain


def test_workers_and_the_timed_run_find_the_same_holds(ring):
    moments, size = [0, 0, 1, 1, 2, 2, 3, 3, 3, 4, 4, 5, 5], (780, 225)
    settings = decided("balanced", "light")
    here = samples(upscale_here, screen(moments), settings, size)
    assert here != samples(upscale_here, screen(moments), dataclasses.replace(settings, longest_hold=0), size)
    assert samples(ring, screen(moments), settings, size) == here
    assert samples(lambda *a: upscale_timed(*a)[0], list(screen(moments)), settings, size) == here


def test_held_frames_get_no_task(monkeypatch):
    tasks = []
    for name in ("prepare", "finish"):
        monkeypatch.setattr(Slots, name, lambda *_, name=name: tasks.append(name))
    settings = decided("balanced", "light", skips_unchanged=True)
    assert len(samples(upscale_here, screen([3] * 11), settings, (780, 225))) == 9
    assert tasks == ["prepare", "finish"]


def test_only_the_parts_that_change_are_worked_on(monkeypatch):
    def work(skips):
        groups, cells = [], []
        with monkeypatch.context() as patch:
            run, fuse = passes.run_passes, fusion_compiled.fuse_strip
            patch.setattr(passes, "run_passes", lambda *a: groups.append(1) or run(*a))
            patch.setattr(
                fusion_compiled, "fuse_strip", lambda *a: cells.append(a[4] * len(a[-1])) or fuse(*a)
            )
            samples(
                upscale_here,
                screen([0, 1] * 6),
                decided("balanced", "heavy", skips_unchanged=skips),
                (780, 225),
            )
        return np.array([len(groups), sum(cells)])

    assert (work(True) < work(False) / 2).all()
