"""The networks leave flat tiles out, and no seam or flicker shows where the two paths meet."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special

from tests.decisions import decided
from vidshear.kernels.temporal.layout import SKIPPED_BLOCK
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.luma import flat
from vidshear.pipeline.luma.refinement import detail_finder
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sources import Coding
from vidshear.pipeline.stage import Neighbour, Window
from vidshear.temporal.fusion_compiled import _strips
from vidshear.workers.slots import SlotLayout

SOURCE = PictureFormat((130, 78), subsampling=None)
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((78, 130)), 0.8) / 0.35
Y, X = np.indices((78, 130), float)


def of_video(preset="balanced", source="compressed", **more):
    return replace(decided(preset, source), is_tempered=True, skips_unchanged=True, **more)


def enlarged(decisions, frames, ratios=(1.5,), dtype=np.float32):
    """For each ratio, its frames. Each is fused with the one before."""
    sizes = [(round(130 * ratio), round(78 * ratio)) for ratio in ratios]
    plan, others = make_plan(decisions, SOURCE, *sizes), []
    outputs = [np.empty((len(frames), *size[::-1]), dtype) for size in sizes]
    for number, frame in enumerate(frames):
        planes = [frame.astype(np.float32)]
        plan.prepare(planes, buffer := [np.empty(*plane) for plane in plan.buffer_planes])
        plan.finish(Window(planes, buffer, others), [each[number] for each in outputs])
        others = [Neighbour(1, planes, buffer)]
    return outputs


def shares(decisions, frame):
    return detail_finder(decisions, SOURCE, 1.5)(frame.astype(np.float32)).shares


def cost_of_leaving_out(decisions, frames, monkeypatch, ratio=1.5):
    """The difference from a run in which every tile is the networks'."""
    assert 0 < np.mean([shares(decisions, frame) for frame in frames]) < 1
    [ours] = enlarged(decisions, frames, [ratio])
    monkeypatch.setattr(flat, "_FULL_CODING_POWER", np.inf)
    monkeypatch.setattr(flat, "_ROUNDING_POWER", 1e-30)
    return ours - enlarged(decisions, frames, [ratio])[0]


def test_no_tile_jumps_in_a_slow_fade(monkeypatch):
    frames = [120 + strength * TEXTURE for strength in np.linspace(1.2, 4.3, 50)]
    decisions = of_video()
    assert not shares(decisions, frames[0]).any() and shares(decisions, frames[-1]).all()
    lost = cost_of_leaving_out(decisions, frames, monkeypatch)
    assert np.abs(np.diff(lost[1:], axis=0)).max() < np.abs(lost).max() / 3


@pytest.mark.parametrize(("preset", "ratio"), [("fast", 1.5), ("balanced", 1.5), ("balanced", 3)])
def test_a_slow_pan_over_a_soft_edge_shows_no_seam_and_no_flicker(preset, ratio, monkeypatch):
    frames = [60 + 120 * special.ndtr((X - 0.1 * Y - place) / 1.5) for place in np.arange(42, 58, 0.4)]
    lost = cost_of_leaving_out(of_video(preset), frames, monkeypatch, ratio)
    # In code values. On this slope, 2 would move the edge by a sixteenth of a pixel.
    assert np.abs(lost[1:]).max() < 2 and np.abs(np.diff(lost[1:], axis=0)).max() < 1


def test_faint_noise_is_flat_only_where_a_codec_may_have_made_it():
    frame = np.rint(120 + np.random.default_rng(0).normal(0, 0.6, X.shape))
    assert shares(of_video(source="clean"), frame).min() == 1
    assert shares(of_video(source="heavy"), frame).max() == 0
    assert shares(of_video(source="heavy", denoise=3), frame).min() == 1
    assert shares(of_video(source="clean"), np.rint(100 + X / 7)).max() == 0


def test_blur_and_blocks_leave_less_flat():
    frame, blocky = 120 + 1.3 * TEXTURE, Coding(28.5, smoothing=-1)
    assert not shares(of_video(), frame).any() and shares(of_video(sharpen=0.4), frame).all()
    assert shares(replace(decided(source="compressed", coding=blocky), is_tempered=True), frame).all()


@pytest.mark.parametrize(("preset", "luma", "chroma"), [("balanced", 4, 2), ("best", 8, 4)])
def test_a_videos_colour_takes_the_nearer_neighbours_unless_it_is_noisy(preset, luma, chroma):
    def counts(decisions):
        stages = make_plan(decisions, PictureFormat((128, 72), subsampling=(2, 2)), (192, 108)).stages
        return [len(stage.offsets) for stage in stages if stage.name in ("fuse", "clean")]

    assert counts(of_video(preset, cleans_chroma=True)) == [luma, chroma]
    assert len(set(counts(of_video(preset, denoise=4)))) == len(set(counts(decided(preset)))) == 1


def test_other_work_than_a_videos_has_no_flat_tiles():
    assert detail_finder(decided("balanced", "heavy"), SOURCE, 1.5)(X) is None


def changing():
    """A still picture, in which a patch beside flat tiles comes and goes."""
    return [120 + TEXTURE * np.where(X < 50, patch, 0.5) for patch in (0, 0, 9, 9, 0, 2, 9)]


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("ratio", [1.5, 3])
def test_a_frame_does_not_depend_on_what_was_skipped_before(preset, ratio):
    remembering, forgetting = (
        enlarged(replace(of_video(preset), skips_unchanged=skips), changing(), [ratio])
        for skips in (True, False)
    )
    assert np.array_equal(remembering, forgetting)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_size_beside_another_is_as_it_is_alone(preset):
    both, alone = (enlarged(of_video(preset), changing(), its, np.uint8) for its in ((1.5, 1.6), (1.5,)))
    assert np.array_equal(both[0], alone[0])


def test_a_scenes_planes_are_freed_when_the_next_begins():
    first, second = (
        SlotLayout(of_video(source=each), SOURCE, ((195, 117),), 1) for each in ("light", "heavy")
    )
    gc.disable()
    try:
        first.warm_up(prepares=True)
        fusing = weakref.ref(first.plan.stages[1].run)
        second.map(None)
        assert fusing() is None
    finally:
        gc.enable()


def test_the_engines_agree():
    [ours], [theirs] = (enlarged(of_video(engine=engine), changing()[4:]) for engine in ("auto", "numpy"))
    assert (ours - theirs).std() < 0.2


@given(st.integers(1, 60), st.sampled_from([8, 32, 52]))
def test_the_needed_squares_are_those_with_a_share(seed, side):
    detail = flat.Detail(np.random.default_rng(seed).uniform(-3, 1, (4, 5)).clip(0, 1), 39)
    spread = np.kron(detail.shares, np.ones((39, 39)))[:150, : 135 + seed]
    rows, columns = (range(0, length, side) for length in spread.shape)
    twin = [[spread[y : y + side, x : x + side].any() for x in columns] for y in rows]
    assert detail.needed(side, spread.shape).tolist() == twin


@given(st.tuples(st.integers(1, 12), st.integers(1, 70)), st.sampled_from([0, 0.05, 0.5, 1]))
def test_strips_cover_each_wanted_block_once(shape, share):
    wanted = np.random.default_rng(shape).random(shape) < share
    covered = np.zeros([SKIPPED_BLOCK * count for count in shape], int)
    for rows, columns in _strips(wanted, 10):
        covered[rows, columns] += 1
        assert columns.stop - columns.start <= 2 * (384 - 10)
    assert covered.max() <= 1 and covered[::SKIPPED_BLOCK, ::SKIPPED_BLOCK][wanted].all()
