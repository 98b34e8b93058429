import csv
import hashlib
import json
import os
import time
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import vidshear
from tests.lab.layers.masters import planes_in, write_master
from tests.pictures import psnr
from tests.systems import needs
from vidshear.cli.main import run
from vidshear.decide import decide
from vidshear.lab.bench.bd_rate import mean_rows
from vidshear.lab.bench.steps import work_folder
from vidshear.lab.hull.curves import on_hull, switches
from vidshear.lab.metrics import ssim
from vidshear.lab.scores import Scorer, summary
from vidshear.options import Options
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sources import Samples
from vidshear.video import vmaf
from vidshear.video.input_options import AS_CODED
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.samples import measure_coding
from vidshear.workers.ring import upscale_here

QUICK = {"scale": 2, "method": "lanczos", "qp": (22, 28, 34, 40), "workers": 1}


def points(scale, *pairs):
    return [{"scale": scale, "kbps": kbps, "psnr": quality} for kbps, quality in pairs]


def received(stream, preset):
    """As the main command enlarges it, but without what that adds for a video unasked."""
    decisions = decide(Options({"preset": preset}), Samples(coding=lambda: measure_coding(stream)))
    with VideoReader(stream, AS_CODED) as reader:
        frames = upscale_here(reader.frames(), decisions, (96, 72))
        return [[plane.copy() for plane in frame.planes] for frame in frames]


def test_the_hull_drops_points_that_another_or_a_mixture_beats():
    rows = points(1, (100, 30), (100, 29), (150, 31), (200, 34), (300, 33.9), (400, 36))
    assert [(row["kbps"], row["psnr"]) for row in on_hull(rows, "psnr")] == [(100, 30), (200, 34), (400, 36)]


def test_a_switch_is_where_curves_cross_or_else_says_that_one_ends():
    full = points(1, (100, 28), (400, 36))
    [crossing] = switches(full + points(2, (50, 28), (800, 36)), "psnr")
    assert crossing == {
        "kbps": pytest.approx(200, rel=0.002),
        "from_scale": 2,
        "to_scale": 1,
        "crosses": True,
    }
    [ending] = switches(full + points(2, (20, 20), (80, 25)), "psnr")
    assert (round(ending["kbps"]), ending["crosses"]) == (100, False)


def test_means_of_a_figure_cover_the_same_masters():
    figures = {("a", "x"): 1, ("a", "y"): 2, ("b", "x"): 9, ("b", "y"): None}
    rows = [
        {
            "master": master,
            "method": method,
            "bd_rate_total": its,
            "notes": {} if its else {"bd_rate_total": "no"},
        }
        for (master, method), its in figures.items()
    ]
    assert [(row["bd_rate_total"], row["counts"]) for row in mean_rows(rows)] == [
        (n, {"bd_rate_total": 1}) for n in (1, 2)
    ]


@needs("matplotlib")
def test_each_row_is_what_a_receiver_gets_from_its_stream(master, capsys):
    words = "hull master.mkv --scale 1,1.5,2 -m fast --metric psnr,ssim --keep kept --plot p.png --csv r.csv"
    assert run([*words.split(), "--json", "-q", "--workers", "1"]) == 0
    report = json.loads(capsys.readouterr().out)
    rows = {(row["method"], row["scale"], row["qp"]): row for row in report["rows"]}
    assert len(rows) == 2 * 3 * 5 and 5 < sum(row["on_hull"] for row in rows.values()) < len(rows)
    for method, scale in (("lanczos", 1.5), ("fast", 2), ("fast", 1), ("lanczos", 1)):
        row = rows[method, scale, 32]
        stream = f"kept/{row['stream']}"
        frames = planes_in(stream) if (method, scale) == ("lanczos", 1) else received(stream, method)
        y, u, v = (psnr(*(np.array([f[n] for f in clip]) for clip in (frames, master))) for n in range(3))
        assert (row["psnr"], row["psnr_yuv"]) == pytest.approx((y, (6 * y + u + v) / 8), abs=1e-4)
        assert row["ssim"] == pytest.approx(
            np.mean([ssim(a[0], b[0]) for a, b in zip(frames, master, strict=True)])
        )

    def curve(method, scale):
        chosen = (row for row in rows.values() if row["method"] == method)
        return [(r["kbps"], r["psnr"]) for r in chosen if (r["scale"] == scale if scale else r["on_hull"])]

    for result in report["bd_rates"]:
        own = curve(result["method"], result["scale"])
        assert result["bd_rate_baseline"] == vidshear.bd_rate(curve("lanczos", result["scale"]), own)
        assert result["bd_rate_full_size"] == vidshear.bd_rate(curve("lanczos", 1), own)
    assert report["switches"][-1]["to_scale"] == 1

    checksum = hashlib.sha256(Path("master.mkv").read_bytes()).hexdigest()
    assert (report["masters"][0]["sha256"], report["versions"]["pyav"]) == (checksum, av.__version__)
    with open("r.csv", newline="") as file:
        *_, last = csv.DictReader(file)
    assert (last["sha256"], json.loads(last["encoder"])["options"]["qp"]) == (checksum, "42")
    assert last["weights"].startswith("refine-2x=") and vidshear.__version__ in last["versions"]
    with Image.open("p.png") as plot:
        assert np.asarray(plot.convert("L")).std() > 10 and checksum in plot.text["Description"]


def test_curves_that_do_not_overlap_are_told_in_place_of_a_number(capsys):
    words = "hull master.mkv --scale 1,3 -m lanczos --qp 10,12,14,16 -q --workers 1"
    assert run(words.split()) == 0
    out, err = capsys.readouterr()
    assert ["lanczos", "3x", "no", "overlap", "no", "overlap"] in [line.split() for line in out.splitlines()]
    assert "master.mkv: lanczos at 3x has no bd_rate_full_size" in err and "do not overlap" in err


def test_an_interrupted_run_goes_on_where_it_stopped(unfinished_runs, capsys):
    def stop(done, total):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vidshear.hull("master.mkv", progress=stop, **QUICK)
    words = "hull master.mkv --scale 2 -m lanczos --qp 22,28,34,40 --workers 1 --json"
    assert run(words.split()) == 0
    out, err = capsys.readouterr()
    assert "6 finished steps of an earlier run were reused" in err
    assert not os.listdir(unfinished_runs)
    assert json.loads(out) == vidshear.hull("master.mkv", **QUICK)


def test_what_is_kept_is_reused_unless_it_is_damaged_or_its_master_has_changed():
    def streams(**flags):
        rows = vidshear.hull("master.mkv", keep="kept", **QUICK | flags)["rows"]
        return {row["stream"]: (row["psnr"], os.stat(f"kept/{row['stream']}").st_ino) for row in rows}

    first = streams()
    Path("kept", cut := min(first)).write_bytes(b"cut")
    second = streams(metric="ssim")
    assert [name for name in first if first[name] != second[name]] == [cut]
    assert first[cut][0] == second[cut][0]
    assert streams(encoder_options={"preset": "fast"}).keys().isdisjoint(first)
    write_master("master.mkv", lambda n, shape, _: np.indices(shape).prod(0) % 251, size=(96, 72), frames=4)
    assert streams().keys().isdisjoint(first)


def test_a_raw_master_in_a_folder_may_be_shrunk_first(master):
    os.mkdir("set")
    Path("set/a.yuv").write_bytes(b"".join(plane.tobytes() for planes in master for plane in planes))
    raw = vidshear.hull("set", raw="96x72,25", height=48, **QUICK)
    coded = vidshear.hull("master.mkv", height=48, **QUICK)
    assert [row["psnr"] for row in raw["rows"]] == [row["psnr"] for row in coded["rows"]]
    assert (raw["masters"][0]["size"], raw["rows"][0]["width"]) == ([64, 48], 32)


@pytest.mark.skipif(not vmaf.is_available(), reason="PyAV has no libvmaf")
def test_a_long_clip_scores_as_in_one_run_of_libvmaf():
    random = np.random.default_rng(0)
    texture = random.integers(0, 200, (64, 600), np.uint8)
    originals = [texture[:, n * n % 500 :][:, :64] // (1 + n % 5) for n in range(50)]
    lumas = [plane + random.integers(0, 20, plane.shape, np.uint8) for plane in originals]
    scorer = Scorer(PictureFormat((64, 64)), names := ("vmaf", "vmaf_neg"))
    for luma, original in zip(lumas, originals, strict=True):
        scorer.add([luma], [original])
    found = summary(scorer.finish(), names)
    assert [found[name] for name in names] == pytest.approx(np.mean(vmaf.vmaf(lumas, originals, 8), 0))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--scale 1,9", "from 1 to 8"),
        ("--scale 6", "under 16 pixels"),
        ("--metric beauty", "'beauty' is unknown"),
        ("--metric vmaf --height 48 --scale 2", "it has no vmaf"),
        ("--downscale paper", "only halves"),
        ("--downscale paper --scale 2 --height 50", "has no even size"),
        ("--baseline all", "not one method"),
        ("--codec ffv1", "-x KEY={qp}"),
        ("--codec av1 --qp 20,40,60,80", "out of 1 to 63"),
        ("-x magic=1", "magic is unknown"),
        ("--keep master.mkv", "master.mkv: cannot write"),
        ("-m absent:enlarge", "No module named 'absent'"),
        ("-m mine:numpy", "not a function"),
        ("--downscale mine:turned", "must give finite code values of shape (48, 64)"),
        ("--downscale mine:broken", "ZeroDivisionError: division by zero, in mine.py line"),
    ],
)
def test_bad_requests_get_one_line_and_leave_nothing(words, cause, capsys, unfinished_runs):
    assert run(["hull", "master.mkv", "-q", "--workers", "1", *words.split()]) in (1, 2)
    out, err = capsys.readouterr()
    [line] = err.removeprefix("loaded\n").splitlines()
    assert cause in line and not out
    assert (sorted(os.listdir()), os.listdir(unfinished_runs)) == (["master.mkv", "mine.py"], [])


def test_only_an_experiment_that_was_left_for_a_month_is_swept(unfinished_runs):
    for name, days in (("old", 31), ("recent", 29)):
        (folder := unfinished_runs / name).mkdir()
        (folder / "result").touch()
        for path in (folder / "result", folder):
            os.utime(path, (time.time() - days * 24 * 3600,) * 2)
    with work_folder(None, "another") as own:
        assert set(unfinished_runs.iterdir()) == {own, unfinished_runs / "recent"}
