import numpy as np
import pytest

from vidshear.pipeline.published.settings import DICTIONARIES
from vidshear.shearlet.published import refinement
from vidshear.shearlet.published.compact import shearlet_taps
from vidshear.shearlet.published.refinement import Sparsifier, build_dictionary

SHAPE = (128, 160)
SCALES = [(0, 3, 4), (0, 0, 1), (0, 2), (0, 2, 3, 5)]


def noise(shape=SHAPE):
    return np.random.default_rng(0).normal(0, 50, shape).astype(np.float32)


def wave(down, across):
    """So many cycles in the picture, as shares of the Nyquist frequency."""
    y, x = np.indices(SHAPE)
    phase = round(down * SHAPE[0] / 2) * y / SHAPE[0] + round(across * SHAPE[1] / 2) * x / SHAPE[1]
    return np.cos(2 * np.pi * phase + 0.3).astype(np.float32)


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize("name", DICTIONARIES)
def test_reconstruction_is_perfect(name, scales):
    dictionary, plane = build_dictionary(name, SHAPE, scales), noise()
    np.testing.assert_allclose(dictionary.synthesise(dictionary.analyse(plane)), plane, atol=1e-3)
    np.testing.assert_allclose(dictionary.sparsify(plane, 0), plane, atol=1e-3)


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize("name", ["compact", "bandlimited"])
def test_a_scale_has_as_many_directions_as_asked(name, scales):
    assert len(build_dictionary(name, SHAPE, scales).bands) == sum(2**split for split in scales[1:])


@pytest.mark.parametrize("name", DICTIONARIES)
def test_each_direction_has_its_own_fine_bands(name):
    dictionary = build_dictionary(name, SHAPE, (0, 3, 4))
    # The middles of the wedges: a contourlet's lie between the shearlets'.
    slopes = np.arange(-4, 4) / 4 + (1 / 8 if name == "contourlet" else 0)
    strongest = set()
    for down, across in [*((slope, 1) for slope in slopes), *((1, -slope) for slope in slopes)]:
        fine = dictionary.analyse(wave(0.7 * down, 0.7 * across))[1:17]
        energies = np.array([np.sum(band**2) for band in fine])
        assert energies.max() > 0.6 * energies.sum()
        strongest.add(energies.argmax())
    assert len(strongest) == 16


@pytest.mark.parametrize("name", DICTIONARIES)
def test_white_noise_gives_each_band_its_norm(name):
    dictionary = build_dictionary(name, (256, 256), (0, 3, 4))
    deviations = [band.std() / 50 for band in dictionary.analyse(noise((256, 256)))[1:]]
    np.testing.assert_allclose(deviations, [band.norm for band in dictionary.bands], rtol=0.1)


def test_compact_shearlets_vanish_outside_their_taps():
    impulse = np.zeros((256, 256), np.float32)
    impulse[128, 128] = 1
    filters = [*shearlet_taps(0, 4), *shearlet_taps(1, 3)]
    responses = build_dictionary("compact", impulse.shape, (0, 3, 4)).analyse(impulse)[1:]
    for taps, response in zip(filters, responses, strict=True):
        assert max(taps.shape) < 160
        margins = [(128 - side // 2, 127 - side // 2) for side in taps.shape]
        np.testing.assert_allclose(response, np.pad(taps, margins), atol=1e-8)
    # The same measure tells a band-limited shearlet, whose tails never end.
    endless = build_dictionary("bandlimited", impulse.shape, (0, 3, 4)).analyse(impulse)[1]
    assert np.abs(endless[:40]).max() > 1e-7


def test_each_contourlet_scale_is_critically_sampled():
    sizes = [band.size for band in build_dictionary("contourlet", SHAPE, (0, 2, 3, 4)).analyse(noise())[1:]]
    assert [sum(sizes[:16]), sum(sizes[16:24]), 4 * sum(sizes[24:])] == [SHAPE[0] * SHAPE[1]] * 3


@pytest.mark.parametrize("threshold", [20, 150, 1e6])
@pytest.mark.parametrize("name", DICTIONARIES)
def test_sparsify_is_hard_thresholding(name, threshold):
    dictionary, plane = build_dictionary(name, SHAPE, (0, 2, 3)), noise()
    lowpass, *bands = dictionary.analyse(plane)
    kept = [c * (np.abs(c) >= threshold * band.norm) for c, band in zip(bands, dictionary.bands, strict=True)]
    difference = dictionary.sparsify(plane, threshold) - dictionary.synthesise([lowpass, *kept])
    assert np.abs(difference).mean() < 1e-2  # rounding may tip a coefficient that lies on the threshold


@pytest.mark.parametrize("name", DICTIONARIES)
def test_blocks_leave_no_seam(name, monkeypatch):
    monkeypatch.setattr(refinement, "_LONGEST_SIDE", 256)
    sparsify = Sparsifier(name, (0, 2, 3), (300, 500), compiled=False)
    plane = noise(sparsify.shape)
    difference = sparsify(plane, 40) - build_dictionary(name, plane.shape, (0, 2, 3)).sparsify(plane, 40)
    inner = np.abs(difference[40:-40, 40:-40])
    assert max(inner.mean(axis=0).max(), inner.mean(axis=1).max()) < 2  # the noise's deviation is 50
