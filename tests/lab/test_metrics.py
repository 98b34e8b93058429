import numpy as np
import pytest

from vidshear.lab import metrics
from vidshear.lab.scores import Scorer, summary
from vidshear.pipeline.picture import PictureFormat

theirs = pytest.importorskip("skimage.metrics")


def pair(peak, deviation):
    random = np.random.default_rng(0)
    original = np.linspace(0.05, 0.95, 37) * peak + random.normal(0, peak / 100, (23, 37))
    noisy = original + random.normal(0, deviation * peak, original.shape)
    return (np.rint(plane).clip(0, peak).astype(np.uint16) for plane in (noisy, original))


@pytest.mark.parametrize("deviation", [0.003, 0.2])
@pytest.mark.parametrize("peak", [255, 1023, 65535])
def test_psnr_and_ssim_match_scikit_image(peak, deviation):
    restored, original = pair(peak, deviation)
    expected = theirs.structural_similarity(
        restored, original, data_range=peak, gaussian_weights=True, use_sample_covariance=False
    )
    assert metrics.ssim(restored, original, peak) == pytest.approx(expected, abs=1e-5)
    assert metrics.psnr(restored, original, peak) == pytest.approx(
        theirs.peak_signal_noise_ratio(original, restored, data_range=peak)
    )


def test_a_perfect_copy_has_finite_scores():
    _, original = pair(255, 0)
    assert (metrics.psnr(original, original), metrics.ssim(original, original)) == (100, 1)


@pytest.mark.parametrize(("offsets", "expected"), [([8], None), ([8, 8, 8], 0), ([0, 8, 0], 8 * 255 / 1023)])
def test_flicker_is_the_change_of_the_error_not_of_the_picture(offsets, expected):
    scorer, random = Scorer(PictureFormat((4, 4), 10), ["flicker"]), np.random.default_rng(0)
    for offset in offsets:
        original = random.integers(0, 1000, (4, 4), np.uint16)
        scorer.add([original + offset], [original])
    assert summary(scorer.finish(), ["flicker"])["flicker"] == pytest.approx(expected)
