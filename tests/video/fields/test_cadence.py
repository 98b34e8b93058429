"""Every picture comes out whole, in order and at its time, however its fields were stored and flagged."""

import itertools
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from tests.clips import COMMAND, decode, upscale
from tests.fields import NTSC, fields_of, numbered, numbers_in, woven, write, write_mpeg2
from tests.jobs.test_segments import assert_equal_videos, interrupt
from tests.pictures import photograph, psnr, resized, rounded
from vidshear.video.input_options import InputOptions
from vidshear.video.reading.reader import VideoReader

FIELD = 1 / (2 * NTSC)
MPEG2 = {"codec": "mpeg2video", "options": {"qmin": "3", "qmax": "3", "bf": "2", "g": "12"}}


def read(path, mode="auto"):
    """What was found, and each frame's time, luma and field."""
    with VideoReader(path, InputOptions(mode)) as reader:
        frames = [(f.pts * reader.info.time_base, f.planes[0].copy(), f.field) for f in reader.frames()]
        return reader.info.scan, *map(list, zip(*frames, strict=True))


@pytest.mark.parametrize("flag", ["prog", "tff", "bff"])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_video_gives_a_frame_for_each_field_whatever_its_flag(tmp_path, order, flag):
    scan, times, lumas, fields = read(write(tmp_path / "in.mkv", woven(fields_of("video", 40), order), flag))
    assert (
        str(scan) == f"interlaced, {'top' if order == 'tff' else 'bottom'} field first"
        and scan.rate == 2 * NTSC
    )
    assert times == [n * FIELD for n in range(40)] and fields == [
        (n + (order == "bff")) % 2 for n in range(40)
    ]
    assert all(
        np.array_equal(luma[k::2], numbered(n)[k::2])
        for n, (luma, k) in enumerate(zip(lumas, fields, strict=True))
    )


@pytest.mark.parametrize("flag", ["prog", "tff"])
@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("skipped", [0, 2])
def test_hard_telecine_gives_back_the_film(tmp_path, order, flag, skipped):
    scan, times, lumas, _ = read(
        write(tmp_path / "in.mkv", woven(fields_of("film", 33)[skipped:], order), flag)
    )
    assert (str(scan), scan.rate) == ("telecined film", Fraction(24000, 1001))
    assert np.array_equal(lumas, [numbered(n + skipped // 2) for n in range(len(lumas))]) and len(lumas) >= 32
    assert set(np.diff(times)) == {FIELD * 5 / 2}


@pytest.mark.parametrize("stated_rate", [NTSC, NTSC * 4 / 5])
def test_soft_pulldown_becomes_even(tmp_path, stated_rate):
    starts = [round(n * 2.5 + 0.25) for n in range(24)]
    with av.open(str(path := tmp_path / "in.mkv"), "w") as container:
        stream = container.add_stream("ffv1", stated_rate, width=128, height=96, time_base=FIELD)
        for number, start in enumerate(starts):
            frame = av.VideoFrame.from_ndarray(numbered(number), "gray")
            frame.pts, frame.time_base = start, FIELD
            container.mux(stream.encode(frame))
    scan, times, _, _ = read(path)
    assert (scan.kind, len(times), set(np.diff(times[:-1]))) == ("film", 24, {FIELD * 5 / 2})


@pytest.mark.parametrize("shift", [0, 1])
def test_film_flagged_interlaced_is_woven(tmp_path, shift):
    """Some transfers put a picture's two fields into different frames."""
    source = write(tmp_path / "in.mkv", woven(fields_of("whole", 20)[shift:]), "tff", rate=25)
    scan, _, lumas, fields = read(source)
    assert (scan.kind, scan.rate) == ("progressive", 25) and set(fields[1:-1]) == {None}
    assert np.array_equal(lumas[1:19], [numbered(n) for n in range(1, 19)])


def test_animation_on_twos_and_still_scenes_keep_the_film_even(tmp_path):
    shown = [*range(12), *[12] * 9, *np.arange(13, 24).repeat(2), *range(24, 33)]
    _, times, lumas, _ = read(
        write(tmp_path / "in.mkv", woven([shown[n] for n in fields_of("film", 52)]), "tff")
    )
    assert np.array_equal(lumas, [numbered(n) for n in shown]) and set(np.diff(times)) == {FIELD * 5 / 2}


def with_credits(fields, rolling):
    """Small text that rolls up by a row with each of those fields."""
    text = small_text()[:, :40] < 128
    lumas = [numbered(number) for number in fields]
    for time in rolling:
        lumas[time][:40, :40][text[time:][:40]] = 235
    return lumas


def test_credits_that_roll_over_film_give_a_frame_for_each_field(tmp_path):
    shown = with_credits(fields_of("film", 64), range(50, 110))
    source = write(tmp_path / "in.mkv", woven(shown, draw=np.asarray), "tff")
    scan, times, lumas, fields = read(source)
    found = {time / FIELD: (luma, field) for time, luma, field in zip(times, lumas, fields, strict=True)}
    assert scan.kind == "film" and set(fields[:19] + fields[-19:]) == {None}
    for time in range(58, 104):
        luma, field = found[time]
        assert field == time % 2 and np.array_equal(luma[field::2], shown[time][field::2])
    upscale(source, tmp_path / "whole.mkv", lossless=True)
    upscale(source, tmp_path / "pieced.mkv", lossless=True, segment_frames=11)
    assert_equal_videos(tmp_path / "whole.mkv", tmp_path / "pieced.mkv")


def test_a_still_scene_in_video_keeps_the_rate(tmp_path):
    scan, times, _, _ = read(write(tmp_path / "in.mkv", woven([*range(30), *[30] * 80, *range(31, 61)])))
    assert scan.kind == "interlaced" and times == [n * FIELD for n in range(140)]


STRETCHES = st.tuples(
    st.sampled_from(["video", "whole", "film", "soft"]),
    st.sampled_from(["tff", "bff"]),
    st.sampled_from(["prog", "tff", "bff"]),
    st.integers(8, 24),
    st.integers(0, 4),
)


def spliced(path, stretches):
    """Gives the time, in fields, at which each picture first shows. Edits fall between frames."""
    lumas, flags, firsts, now = [], [], {}, 0
    for cadence, order, flag, frames, skipped in stretches:
        first = max(firsts, default=-1) + 1
        if cadence == "soft":
            fields = fields_of("film", frames, first)
            lumas += [numbered(number) for number in range(first, first + frames)]
            flags += [("prog", "three")[number % 2] for number in range(frames)]
        else:
            fields = fields_of(cadence, 3 * frames, first)[2 * skipped :][: 2 * frames]
            fields = [number - fields[0] + first for number in fields]
            lumas += woven(fields, order)
            flags += [flag] * frames
        firsts |= {number: now + fields.index(number) for number in fields}
        now += len(fields)
    write_mpeg2(path.with_suffix(".m2v"), lumas, flags)
    with av.open(str(path.with_suffix(".m2v"))) as bare, av.open(str(path), "w") as timed:
        track, now = timed.add_stream_from_template(bare.streams[0]), 0
        for packet, flag in zip(bare.demux(), flags, strict=False):
            packet.stream, packet.time_base, packet.duration = track, FIELD, 2 + (flag == "three")
            packet.pts, packet.dts, now = now, now, now + packet.duration
            timed.mux(packet)
    return firsts


@settings(max_examples=60)
@given(st.lists(STRETCHES, min_size=1, max_size=5))
def test_every_picture_of_any_splice_comes_out_at_its_time(stretches):
    with tempfile.TemporaryDirectory() as folder:
        firsts = spliced(path := Path(folder, "in.mkv"), stretches)
        _, times, lumas, fields = read(path)
    shown = [numbers_in(luma) for luma in lumas]
    numbers = [pair[field or 0] for pair, field in zip(shown, fields, strict=True)]
    assert all(even == odd for (even, odd), field in zip(shown, fields, strict=True) if field is None)
    assert [number for number, _ in itertools.groupby(numbers)] == list(firsts)
    assert max(abs(times[numbers.index(number)] / FIELD - first) for number, first in firsts.items()) <= 1


CONVOLVED = [
    ("film", "tff", "tff", 40, 0),
    ("video", "bff", "tff", 9, 0),
    ("soft", "tff", "prog", 30, 0),
    ("film", "tff", "prog", 23, 2),
]


@pytest.mark.parametrize("stretches", [CONVOLVED, [*CONVOLVED[1:], ("video", "tff", "tff", 40, 0)]])
def test_segments_excerpts_and_pipes_give_the_frames_of_one_run(tmp_path, stretches):
    spliced(source := tmp_path / "in.mkv", stretches)
    flags = {"preset": "balanced", "source": "light", "lossless": True}
    whole = upscale(source, tmp_path / "whole.mkv", **flags)
    for stop in range(15, whole.frames - 15, 33):
        interrupt(source, tmp_path / "pieced.mkv", stop, segment_frames=11, **flags)
    pieced = upscale(source, tmp_path / "pieced.mkv", segment_frames=11, **flags)
    assert_equal_videos(tmp_path / "whole.mkv", tmp_path / "pieced.mkv")
    assert pieced.deinterlaced_frames == whole.deinterlaced_frames >= 18 and pieced.resumed_frames
    digests = decode(tmp_path / "whole.mkv").digests
    upscale(source, tmp_path / "part.mkv", start=2.3, duration=0.7, **flags)
    assert " ".join(decode(tmp_path / "part.mkv").digests) in " ".join(digests)
    words = ["-", tmp_path / "piped.mkv", "--scale=2", "--source=light", "--lossless", "--workers=1"]
    subprocess.run([*COMMAND, *words], input=source.read_bytes(), check=True, capture_output=True)
    assert decode(tmp_path / "piped.mkv").digests == digests


def small_text():
    image = Image.new("L", (400, 300), 230)
    draw, random = ImageDraw.Draw(image), np.random.default_rng(0)
    draw.fontmode = "1"
    for top in range(0, 300, 11):
        draw.text(
            (0, top), "".join(random.choice(list("abcdefgh TEXT-=_"), 90)), 20, ImageFont.load_default(9)
        )
    return np.asarray(image)


def pixel_art(size):
    return (np.random.default_rng(0).integers(4, size=(300, 400)) * 60 + 20).repeat(size, 0).repeat(size, 1)


def blinds(period):
    y, x = np.mgrid[:300, :400]
    return 128 + 90 * np.cos((y + (period > 2) * x / 20) * 2 * np.pi / period)


HARD = {"text": small_text, **{f"art {n}": lambda n=n: pixel_art(n) for n in (1, 2, 4)}}
HARD |= {f"blinds {n}": lambda n=n: blinds(n) for n in (2, 2.2, 3)}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("speed", [(0, 0), (1, 0), (2, 0), (0, 3), (-1, 2), (3, 1)])
def test_progressive_detail_that_combs_is_left_alone(tmp_path, name, speed):
    scene = HARD[name]().astype(np.uint8)
    lumas = [scene[30 + speed[0] * t :, speed[1] * t :][:192, :256] for t in range(24)]
    scan, _, frames, _ = read(write(tmp_path / "in.mkv", lumas))
    assert scan.kind == "progressive" and np.array_equal(frames, lumas)


@pytest.mark.parametrize(("kind", "rate"), [("progressive", 25), ("film", Fraction(30000, 1001))])
def test_slow_film_with_fine_detail_is_not_taken_for_video_by_its_flag(tmp_path, kind, rate):
    scene = 128 + 150 * ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((240, 320)), 1)
    drift = [
        ndimage.shift(scene, (0, 0.3 * n), mode="wrap").clip(16, 235).astype(np.uint8) for n in range(32)
    ]
    fields = np.repeat(drift, [2, 2 + (kind == "film")] * 16, 0)
    with VideoReader(
        write(tmp_path / "in.mkv", woven(list(fields), draw=np.asarray), "tff", rate=rate, **MPEG2)
    ) as reader:
        assert (reader.info.scan.kind, len(list(reader.frames()))) == (kind, 32)


def test_the_public_progressive_footage_is_never_deinterlaced(data_folder):
    for path in sorted([*data_folder.glob("shots/*/*"), *data_folder.glob("video/*/*")]):
        with VideoReader(path) as reader:
            if path.stem == "calendar":  # shot as 576i, though its file says progressive
                assert str(reader.info.scan) == "interlaced, top field first"
                continue
            frames = list(itertools.islice((frame.field for frame in reader.frames()), 24))
            assert reader.info.scan.kind == "progressive" and set(frames) == {None}, path


@pytest.mark.parametrize(
    ("mode", "frames", "first_field"),
    [("off", 20, None), ("on", 40, 0), ("tff", 40, 0), ("bff", 40, 1), ("film", 16, None)],
)
def test_the_user_decides(tmp_path, mode, frames, first_field):
    _, times, _, fields = read(write(tmp_path / "in.mkv", [numbered(0)] * 20), mode)
    assert (len(times), fields[0]) == (frames, first_field)


def test_the_command_says_what_it_found(tmp_path):
    source = write(tmp_path / "in.vob", woven(fields_of("film", 24)), "tff", **MPEG2)
    done = subprocess.run(
        [*COMMAND, source, tmp_path / "out.mp4", "--scale=2", "--preset=fir", "--json"],
        capture_output=True,
        text=True,
    )
    assert "128x96 (telecined film) to 256x192" in done.stderr and '"scan": "telecined film"' in done.stdout
    assert "; pulldown removed" in done.stderr and "dvd_nav" not in done.stderr
    assert np.diff(decode(tmp_path / "out.mp4").times) == pytest.approx([1001 / 24000] * 23)


def test_an_interlaced_stretch_in_a_progressive_file_is_found_and_named(tmp_path):
    source = write(
        tmp_path / "in.mp4",
        woven(fields_of("whole", 60) + fields_of("video", 24, 60) + fields_of("whole", 60, 84)),
        codec="libx264",
        options={"g": "500", "sc_threshold": "0"},
    )
    result = upscale(source, tmp_path / "out.mkv")
    assert (result.scan, result.frames, result.deinterlaced_frames) == ("progressive", 144, 24)
    assert "partly deinterlaced" in result.notes and not result.warnings


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize(("order", "crop"), [("tff", 0), ("bff", 0), ("tff", 2)])
def test_the_fusion_restores_fields_better_than_single_frames(tmp_path, preset, order, crop):
    originals = np.array([photograph()[30 + t // 2 :, 2 * t :][:144, :192] for t in range(16)])
    source = write(
        tmp_path / "in.mkv", woven(range(16), order, lambda t: rounded(resized(originals[t], 1 / 1.5)))
    )
    scores = []
    for neighbours in (None, 0):
        flags = {
            "scale": 1.5,
            "neighbours": neighbours,
            "deinterlace": order,
            "crop": (crop, crop, 0, 0),
            "overwrite": True,
        }
        upscale(source, tmp_path / "out.y4m", preset=preset, **flags)
        lumas = np.array(
            [frame.to_ndarray()[: frame.height] for frame in decode(tmp_path / "out.y4m").frames]
        )
        scores.append(psnr(lumas, originals[:, crop * 3 // 2 :][:, : lumas.shape[1]]))
    assert scores[0] > scores[1] + 1
