import numpy as np
import pytest

from tests.decisions import decided
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.picture import PictureFormat


def blob(picture, number, extent):
    """Plane `number` of a picture of one soft spot, which lies at the same place at every size."""
    width, height = picture.plane_sizes[number]
    factors, siting = (picture.subsampling, picture.siting) if number in (1, 2) else ((1, 1), (0, 0))
    x, y = (
        (np.arange(count) * factor + shift + 0.5) / side * length - length / 2
        for count, factor, shift, side, length in zip(
            (width, height), factors, siting, picture.size, extent, strict=True
        )
    )
    return 9000 + 40000 * np.exp(-np.add.outer(y**2, x**2) / 200)


@pytest.mark.parametrize(
    ("subsampling", "siting"),
    [((2, 2), (0, 0.5)), ((2, 2), (0.5, 0.5)), ((2, 2), (0, 0)), ((2, 1), (0, 0)), ((1, 1), (0, 0))],
)
@pytest.mark.parametrize(
    ("source_size", "size"), [((96, 80), (144, 120)), ((97, 81), (218, 182)), ((96, 80), (70, 60))]
)
def test_every_plane_lands_where_it_belongs(subsampling, siting, source_size, size):
    plan = make_plan(decided("fast"), PictureFormat(source_size, 16, subsampling, siting, alpha=True), size)
    outputs = [np.empty(side[::-1], np.uint16) for side in plan.output.plane_sizes]
    plan.apply([blob(plan.source, n, source_size).round().astype(np.uint16) for n in range(4)], outputs)
    for number, output in enumerate(outputs):
        expected = blob(plan.output, number, source_size) - 9000
        for axis in np.indices(output.shape):
            centres = [np.average(axis, weights=weights) for weights in (output - 9000.0, expected)]
            assert centres[0] == pytest.approx(centres[1], abs=0.02)


def test_a_plan_names_the_weights_in_use():
    picture = PictureFormat((64, 48))
    cases = [("fast", "clean", 96), ("balanced", "heavy", 96), ("best", "clean", 96), ("fast", "clean", 128)]
    found = {
        frozenset(make_plan(decided(preset, source), picture, (width, width * 3 // 4)).weights.values())
        for preset, source, width in cases
    }
    assert len(found) == len(cases)
    assert make_plan(decided("fir"), picture, (96, 72)).weights == {}


@pytest.mark.parametrize(("settings", "width", "stages"), [
    (decided("fir"), 128, "resample 128"),
    (decided("lanczos"), 128, "lanczos 128"),
    (decided("paper"), 128, "paper 128"),
    (decided("fast"), 128, "refine 128"),
    (decided("fast", align="corner"), 96, "refine 96"),
    (decided("fast", denoise=3), 128, "refine 128, fuse 128"),
    (decided("balanced"), 48, "resample 48"),
    (decided("balanced"), 96, "refine 96, fuse 96"),
    (decided("balanced"), 144, "refine 128, fuse 128, resample 144"),
    (decided("balanced", neighbours=0), 128, "refine 128"),
    (decided("balanced", align="corner"), 128, "refine 128, fuse 128, resample 128"),
    (decided("best"), 192, "refine 128, fuse 128, refine again 192"),
    (decided("best"), 320, "refine 128, fuse 128, refine again 256, resample 320"),
])  # fmt: skip
def test_the_stages_of_luma_and_their_widths(settings, width, stages):
    plan = make_plan(settings, PictureFormat((64, 48)), (width, width * 3 // 4))
    assert ", ".join(f"{stage.name} {stage.size[0]}" for stage in plan.stages) == stages
    assert plan.offsets == (
        settings.at_ratio(plan.stages[0].size[0] / 64).offsets if "fuse" in stages else ()
    )


@pytest.mark.parametrize(("preset", "denoise"), [("fir", 0), ("balanced", 0), ("balanced", 3)])
def test_chroma_and_alpha_end_with_a_linear_enlargement(preset, denoise):
    picture = PictureFormat((64, 48), 8, (2, 2), (0, 0.5), alpha=True)
    stages = make_plan(decided(preset, denoise=denoise), picture, (128, 96)).stages
    chroma, alpha = ([(s.name, s.size) for s in stages if s.planes == part] for part in ("chroma", "alpha"))
    assert (chroma[-1], alpha) == (("resample", (64, 48)), [("resample", (128, 96))])
    assert all(size == (32, 24) for _, size in chroma[:-1])
    assert len(chroma) == 1 if preset == "fir" else len(chroma) > bool(denoise)


@pytest.mark.parametrize(("settings", "counts"), [
    (decided("balanced"), [4, 6, 6]),
    (decided("balanced", longest_hold=0), [4, 6, 6]),
    (decided("balanced", denoise=3), [6, 6, 6]),
    (decided("balanced", neighbours=4, denoise=3), [4, 4, 4]),
    (decided("balanced", neighbours=0), [0, 0, 0]),
    (decided("best"), [8, 8, 8]),
    (decided("fast", denoise=3), [0, 0, 0]),
])  # fmt: skip
def test_more_neighbours_are_taken_where_more_is_missing(settings, counts):
    plans = [make_plan(settings, PictureFormat((64, 64)), (side, side)) for side in (96, 128, 192)]
    assert [len(plan.offsets) for plan in plans] == counts
    assert settings.radius >= max(plans[-1].offsets, default=0)
