import numpy as np
import pytest

from vidshear.kernels.tiles.layout import BANDS, TILE
from vidshear.shearlet.learned import tile_tables
from vidshear.shearlet.learned.definition import refine
from vidshear.shearlet.learned.tiled import TiledRefiner
from vidshear.shearlet.learned.weights import ConvLayers, Pass, RefinementWeights
from vidshear.shearlet.learned.windows import KNOTS

HALF_BAND = np.array([32, 40, 0, -11, 0, 4, 0, -1], np.float32) / 64


def random_weights(ratio, margin, width):
    """Unlike trained weights, these hide no mistake behind a weight near zero."""
    random = np.random.default_rng(0)

    def numbers(*shape):
        return random.uniform(-0.5, 0.5, shape).astype(np.float32)

    def step():
        shapes = (2 * BANDS + 1, width), (9, width), (width + 1, width), (width + 1, 2 * BANDS)
        layers = ConvLayers(np.float32(2), *(numbers(*shape) for shape in shapes)) if width else None
        filters = (HALF_BAND + numbers(8) / 10 for _ in range(2))
        return Pass(
            numbers(BANDS, KNOTS), numbers(BANDS, KNOTS), 9 + numbers(BANDS), numbers(BANDS), *filters, layers
        )

    return RefinementWeights(ratio, margin, HALF_BAND, (step(), step()))


def twin(source, refinement, origin, shape):
    margin, ratio = refinement.margin, refinement.ratio
    step = TILE - 2 * margin
    kept = round(step * ratio)
    padded = np.pad(source.astype(np.float32), (margin, TILE), "symmetric")
    output = np.zeros([side + kept for side in shape])
    for top, left in np.ndindex(*(-(-side // step) for side in source.shape)):
        tile = padded[top * step :, left * step :][:TILE, :TILE]

        def trend(positions, tile=tile):
            slope = (positions - (TILE - 1) / 2) / (TILE - 1)
            return tile.mean() + np.add.outer(
                (tile[-1] - tile[0]).mean() * slope, (tile.T[-1] - tile.T[0]).mean() * slope
            )

        level = (tile - trend(np.arange(TILE))).astype(np.float32)
        enlarged = refine(level, refinement, margin + origin, tile_tables.rim(margin))[:kept, :kept]
        output[top * kept :, left * kept :][:kept, :kept] = enlarged + trend(
            margin + origin + np.arange(kept) / ratio
        )
    return output[: shape[0], : shape[1]]


@pytest.mark.parametrize("ratio", [1.5, 2.0])
@pytest.mark.parametrize(("margin", "width"), [(3, 0), (4, 0), (3, 8), (4, 16)])
@pytest.mark.parametrize(("dtype", "peak"), [("uint8", 255), ("uint16", 1023), ("float32", 255)])
@pytest.mark.parametrize("shape", [(1, 1), (7, 33), (81, 121), (430, 9)])
def test_matches_numpy(ratio, margin, width, dtype, peak, shape):
    random = np.random.default_rng(1)
    source = np.where(
        random.random(shape) < 0.3, random.integers(2, size=shape) * peak, random.integers(peak, size=shape)
    )
    refinement = random_weights(ratio, margin, width)
    output = np.empty([int(np.ceil(side * ratio)) for side in shape], dtype)
    TiledRefiner(refinement, -0.2, peak)(source.astype(dtype), output)
    expected = twin(source, refinement, -0.2, output.shape)
    if dtype == "float32":
        np.testing.assert_allclose(output, expected, atol=0.01)
    else:
        assert np.abs(output - expected.clip(0, peak)).max() < 0.53
