"""The list of training files, and the degradations. Neither needs PyTorch."""

import collections
import tomllib

import numpy as np
import pytest

from scripts.train import data, degradations
from scripts.train.coding_error_examples import quantiser_of
from tests.pictures import psnr

FILES = data.listed_files(data.MANIFEST, [])
RECIPE = tomllib.loads(data.MANIFEST.with_name("recipes.toml").read_text("utf-8"))["degradations"]


def test_every_file_has_its_origin_and_terms_and_no_source_is_split():
    splits = collections.defaultdict(set)
    for file in FILES:
        assert file.origin and file.terms and len(file.sha256) == 64 and "/train/" in file.file
        splits[file.source].add(file.split)
    assert {tuple(its) for its in splits.values()} == {("train",), ("held out",)}


def test_the_checksums_are_those_of_the_public_data(data_folder):
    assert all(data.checksum_of(data_folder, file) == file.sha256 for file in FILES)


def degraded(codec, crf, **changes):
    scene = np.moveaxis(pytest.importorskip("skimage.data").astronaut(), 2, 0) // 2 + 64
    shot = np.array([scene[:, time : time + 336, 2 * time : 2 * time + 432] for time in range(6)])
    recipe = RECIPE | {"codecs": {codec: 1}, "ratios": {"2": 1}, "crf": [crf, crf, crf + 0.01]}
    pair = degradations.degraded(
        shot, recipe | {"noisy_share": 0, "twice_share": 0} | changes, np.random.default_rng(0)
    )
    return pair, np.array([frame[0] for frame in pair.frames])


@pytest.mark.parametrize("codec", sorted(RECIPE["codecs"].keys() - {"lossless"}))
def test_every_codec_leaves_more_error_at_a_higher_crf(codec):
    fine, coarse = (psnr(lumas, pair.uncoded) for pair, lumas in (degraded(codec, 16), degraded(codec, 34)))
    assert 22 < coarse < fine - 3 < 57


def test_a_second_encode_hides_the_first_from_the_decoder_but_not_from_the_label():
    once, twice = (degraded("h264", 34, twice_share=share, second_codecs={"h264": 1}) for share in (0, 1))
    assert twice[0].coding.quantiser < once[0].coding.quantiser - 6
    first, both = (quantiser_of(lumas, pair.uncoded) for pair, lumas in (once, twice))
    assert 33 < first < 42 and first - 0.5 < both < first + 2


def test_fields_keep_their_own_rows_and_a_blur_softens():
    pair, lumas = degraded("h264", 20, fields_share=1, field_codecs={"lossless": 1})
    for time, (luma, whole) in enumerate(zip(lumas, pair.uncoded, strict=True)):
        real = (pair.first_field + time) % 2
        assert np.array_equal(luma[real::2], whole[real::2]) and not np.array_equal(luma, whole)
    sharp, soft = (degraded("lossless", 20, blurred_share=[share] * 2) for share in (0, 1))
    assert soft[0].blur > sharp[0].blur == 0
    assert np.diff(soft[1].astype(int)).std() < np.diff(sharp[1].astype(int)).std()
