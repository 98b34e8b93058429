"""Luma planes with real detail, and the measures that the quality tests share."""

import numpy as np
import pytest
from PIL import Image


def photograph(name="astronaut", side=288):
    picture = np.asarray(Image.fromarray(getattr(pytest.importorskip("skimage.data"), name)()).convert("L"))
    return np.round(16 + picture[:side, 100 : 100 + side] * (219 / 255)).astype(np.uint8)


def resized(plane, ratio, method=Image.Resampling.LANCZOS):
    size = round(plane.shape[1] * ratio), round(plane.shape[0] * ratio)
    return np.asarray(Image.fromarray(plane.astype(np.float32)).resize(size, method))


def rounded(plane):
    return np.round(plane).clip(0, 255).astype(np.uint8)


def psnr(a, b, peak=255):
    return 10 * np.log10(peak**2 / max(np.mean((a.astype(float) - b) ** 2), 1e-12))
