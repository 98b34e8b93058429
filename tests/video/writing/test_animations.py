"""GIF, animated WebP and numbered pictures."""

import subprocess
from fractions import Fraction

import numpy as np
import pytest
from av.video.reformatter import Interpolation
from PIL import Image, ImageSequence

from tests.clips import COMMAND, assert_same_pictures, cut_short, decode, make_clip, picture, says, upscale
from tests.jobs.test_segments import interrupt
from vidshear import InputError, OutputError, SettingsError

SMOOTH = Interpolation.BICUBIC | Interpolation.FULL_CHR_H_INT | Interpolation.ACCURATE_RND
LENGTHS = [40, 200, 70, 1000]


def sprite(number):
    pixels = np.zeros((40, 64, 4), np.uint8)
    pixels[10:30, 8 + 8 * number : 28 + 8 * number] = 200, 30, 60, 255
    return Image.fromarray(pixels)


def animation(path, **options):
    first, *rest = map(sprite, range(len(LENGTHS)))
    first.save(
        path, save_all=True, append_images=rest, duration=LENGTHS, disposal=2, lossless=True, **options
    )
    return path


def frames_of(path):
    with Image.open(path) as image:
        frames = [(np.asarray(f.convert("RGBA")), f.info["duration"]) for f in ImageSequence.Iterator(image)]
        return *map(list, zip(*frames, strict=True)), image.info.get("loop")


@pytest.mark.parametrize(("name", "options", "loop"), [
    ("in.gif", {}, None), ("in.gif", {"loop": 0}, 0), ("in.gif", {"loop": 3}, 3),
    ("in.webp", {"loop": 0}, 0), ("in.webp", {"loop": 1}, None), ("in.webp", {"loop": 4}, 3),
])  # fmt: skip
def test_a_gif_keeps_times_transparency_and_looping(tmp_path, name, options, loop):
    result = upscale(animation(tmp_path / name, **options), tmp_path / "out.gif")
    frames, lengths, found = frames_of(tmp_path / "out.gif")
    assert (lengths, found, result.warnings) == (LENGTHS, loop, ())
    for number, frame in enumerate(frames):
        shown = frame[..., 3] > 0
        assert np.mean(shown != (np.asarray(sprite(number))[..., 3] > 0).repeat(2, 0).repeat(2, 1)) < 0.002
        colours = frame[shown][:, :3].astype(int)
        assert np.abs(colours - (200, 30, 60)).max() <= 3  # two conversions, and no fringe at its edge


@pytest.mark.parametrize("flags", [{}, {"segment_frames": 8}])
def test_a_video_becomes_a_gif_with_a_palette_of_its_own(tmp_path, flags):
    source = make_clip(tmp_path / "in.mp4", 20, audio="aac")
    result = upscale(source, tmp_path / "out.gif", **flags)
    assert_same_pictures(decode(source), decode(tmp_path / "out.gif"), 5)
    assert frames_of(tmp_path / "out.gif")[1:] == ([40] * 20, 0) and says(result, "audio track 1")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mp4", "out.gif"]


def test_a_fast_video_keeps_its_length_as_a_gif(tmp_path):
    result = upscale(make_clip(tmp_path / "in.mp4", 30, rate=60), tmp_path / "out.gif")
    lengths = frames_of(tmp_path / "out.gif")[1]
    assert min(lengths) == 20 and sum(lengths) == pytest.approx(500, abs=10) and says(result, "50 a second")


def test_animated_webp_into_a_video(tmp_path):
    result = upscale(source := animation(tmp_path / "in.webp"), tmp_path / "out.mkv", preset="fast")
    assert (
        decode(tmp_path / "out.mkv").times == pytest.approx([0, 0.04, 0.24, 0.31])
        and result.source == "clean"
    )
    with pytest.raises(InputError, match=r"in\.webp: the animation is damaged"):
        upscale(cut_short(source), tmp_path / "cut.mkv")


def pictures(folder, name="f%04d.png", numbers=range(7, 27)):
    folder.mkdir()
    for number in numbers:
        Image.fromarray(picture(number)).save(folder / (name % number))
    return folder / name


@pytest.mark.parametrize(
    ("rate", "exact"), [(None, 25), ("23,976", Fraction(24000, 1001)), (12.5, 12.5), ("1/2", 0.5)]
)
@pytest.mark.parametrize("flags", [{}, {"segment_frames": 8}])
def test_numbered_pictures_into_a_video(tmp_path, rate, exact, flags):
    result = upscale(pictures(tmp_path / "50%d off"), tmp_path / "out.mp4", rate=rate, **flags)
    video = decode(tmp_path / "out.mp4")
    assert video.times == pytest.approx(np.arange(20) / float(exact)) and says(result, "--rate") == (
        rate is None
    )
    shown = video.frames[5].reformat(64, 48, "rgb24").to_ndarray()
    assert np.abs(shown.astype(int) - picture(12)).mean() < 4


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp"])
def test_a_video_into_numbered_pictures(tmp_path, suffix):
    source = make_clip(tmp_path / "in.mp4", 3, size=(66, 50))
    words = [*COMMAND, source, tmp_path / f"100%% f%d.{suffix}", "--scale=1.5", "--preset=fir"]
    subprocess.run(words, check=True, capture_output=True)
    assert sorted(path.name for path in tmp_path.glob("100*")) == [f"100% f{n}.{suffix}" for n in (1, 2, 3)]
    with Image.open(tmp_path / f"100% f3.{suffix}") as image:
        shown = np.asarray(image.convert("RGB").resize((66, 50)), int)
    assert (
        np.abs(
            shown - decode(source).frames[2].reformat(format="rgb24", interpolation=SMOOTH).to_ndarray()
        ).mean()
        < 2
    )


def test_numbered_pictures_keep_their_numbers_resume_and_replace_nothing(tmp_path):
    source, output = pictures(tmp_path / "in"), tmp_path / "g%02d.png"
    interrupt(source, output, 12, segment_frames=8)
    assert not list(tmp_path.glob("*.png"))
    assert upscale(source, output, segment_frames=8).resumed_frames == 8
    assert sorted(path.name for path in tmp_path.iterdir()) == [*(f"g{n:02}.png" for n in range(7, 27)), "in"]
    with pytest.raises(OutputError, match=r"g07\.png: the output exists"):
        upscale(source, output)
    with pytest.raises(OutputError, match="is the input"):
        upscale(source, source, overwrite=True)
    assert says(upscale(source, output, duration=0.3, overwrite=True), "left from earlier")


def test_a_file_with_that_very_name_is_itself(tmp_path):
    pictures(tmp_path / "in")
    Image.fromarray(picture(0)).save(source := tmp_path / "in/f%04d.png")
    assert upscale(source, tmp_path / "out.mkv").frames == 1
    subprocess.run([*COMMAND, source, tmp_path / "g%d.png", "--scale=2", "--preset=fir", "-q"], check=True)
    assert (tmp_path / "g%d.png").is_file()


def test_refusals_name_the_true_cause(tmp_path):
    with pytest.raises(InputError, match=r"f0003\.png is missing"):
        upscale(pictures(tmp_path / "in", numbers=[1, 2, 4]), tmp_path / "out.mp4")
    with pytest.raises(InputError, match="no picture is named so"):
        upscale(tmp_path / "in/f%03d.png", tmp_path / "out.mp4")
    with pytest.raises(SettingsError, match="--rate is for numbered pictures"):
        upscale(make_clip(tmp_path / "in.mp4"), tmp_path / "out.mp4", rate=24)
    for rate in (0, "fast", "1/0", 1e9, -24):
        with pytest.raises(SettingsError, match="rate"):
            upscale(tmp_path / "in/f%04d.png", tmp_path / "out.mp4", rate=rate)
