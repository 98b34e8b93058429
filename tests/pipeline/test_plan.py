import numpy as np
import pytest

from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.plan import make_plan, schedule_identity
from vidshear.pipeline.settings import Settings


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
    plan = make_plan(Settings("fast"), PictureFormat(source_size, 16, subsampling, siting, alpha=True), size)
    outputs = [np.empty(side[::-1], np.uint16) for side in plan.output.plane_sizes]
    plan.apply([blob(plan.source, n, source_size).round().astype(np.uint16) for n in range(4)], outputs)
    for number, output in enumerate(outputs):
        expected = blob(plan.output, number, source_size) - 9000
        for axis in np.indices(output.shape):
            centres = [np.average(axis, weights=weights) for weights in (output - 9000.0, expected)]
            assert centres[0] == pytest.approx(centres[1], abs=0.02)


def test_identity_follows_the_schedules_in_use():
    picture = PictureFormat((64, 48))
    cases = [("fast", "clean", 96), ("fast", "heavy", 96), ("best", "clean", 96), ("fast", "clean", 128)]
    found = {
        schedule_identity(Settings(preset, source), picture, (width, width * 3 // 4))
        for preset, source, width in cases
    }
    assert len(found) == len(cases)
    assert schedule_identity(Settings("fir"), picture, (96, 72)) == ""
