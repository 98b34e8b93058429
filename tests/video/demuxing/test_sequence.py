"""One odd picture in a numbered sequence changes none of the others."""

import numpy as np
import pytest
from PIL import Image

from tests.clips import decode, picture, says, upscale
from vidshear.errors import InputError


def sequence(folder, suffix="png", count=5):
    for number in range(1, count + 1):
        Image.fromarray(picture(3 * number)).save(folder / f"f{number:04}.{suffix}")
    return folder / f"f%04d.{suffix}"


@pytest.mark.parametrize("content", [b"", b"not a picture"])
@pytest.mark.parametrize("bad", [1, 3, 5])
@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_a_bad_picture_is_named_and_the_others_keep_their_numbers(tmp_path, suffix, bad, content):
    pattern = sequence(tmp_path, suffix)
    upscale(pattern, tmp_path / "whole%d.png")
    (tmp_path / f"f{bad:04}.{suffix}").write_bytes(content)
    result = upscale(pattern, tmp_path / "out%d.png")
    assert (
        result.damage
        and "cut" not in result.damage
        and says(result, f"f{bad:04}.{suffix} is empty or damaged")
    )
    for number in range(1, 6):
        stand_in = number if number != bad else max(bad - 1, 0) or 2
        assert (tmp_path / f"out{number}.png").read_bytes() == (
            tmp_path / f"whole{stand_in}.png"
        ).read_bytes()
    upscale(pattern, tmp_path / "out.mp4", rate=10)
    assert decode(tmp_path / "out.mp4").times == pytest.approx(np.arange(5) / 10)


def test_segments_agree_on_what_stands_in(tmp_path):
    pattern = sequence(tmp_path, count=24)
    (tmp_path / "f0009.png").write_bytes(b"")
    upscale(pattern, tmp_path / "whole.y4m")
    result = upscale(pattern, tmp_path / "parts.y4m", segment_frames=8)
    assert (tmp_path / "whole.y4m").read_bytes() == (tmp_path / "parts.y4m").read_bytes()
    assert says(result, "f0009.png") and result.damage


def test_pictures_that_are_all_bad_are_refused(tmp_path):
    (tmp_path / "f1.png").write_bytes(b"")
    with pytest.raises(InputError, match="none of its pictures can be read"):
        upscale(tmp_path / "f%d.png", tmp_path / "out.mp4")


@pytest.mark.parametrize(
    ("suffix", "mode"), [("png", "L"), ("png", "1"), ("png", "P"), ("jpg", "L"), ("tif", "L")]
)
def test_a_grey_first_picture_leaves_the_others_their_colour(tmp_path, suffix, mode):
    pattern = sequence(tmp_path, suffix)
    Image.new("L", (64, 48), 255 if mode == "1" else 90).convert(mode).save(tmp_path / f"f0001.{suffix}")
    upscale(pattern, tmp_path / "out%d.png")
    first, last = (Image.open(tmp_path / f"out{number}.png").convert("RGB") for number in (1, 5))
    assert np.abs(np.asarray(first, int) - (255 if mode == "1" else 90)).max() <= 1
    assert np.abs(np.asarray(last.reduce(2), int) - picture(15)).mean() < 4


def test_a_later_picture_keeps_its_transparency(tmp_path):
    pattern = sequence(tmp_path)
    Image.new("RGBA", (64, 48), (200, 40, 40, 100)).save(tmp_path / "f0004.png")
    upscale(pattern, tmp_path / "out%d.png")
    assert [Image.open(tmp_path / f"out{number}.png").getpixel((9, 9))[3] for number in (1, 4)] == [255, 100]
