import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import vidshear
from vidshear.cli.main import run

FLAGS = "--json", "-q", "--workers", "1", "--metric", "psnr,ssim"


def scored(capsys, *words):
    assert run(["evaluate", *words, *FLAGS]) == 0
    out, err = capsys.readouterr()
    return json.loads(out)["rows"], err


def write_raw(name, frames, change):
    Path(name).write_bytes(b"".join(change(plane).tobytes() for planes in frames for plane in planes))


def test_a_stream_gets_the_figures_that_the_hull_gave_it(capsys):
    flags = {"scale": "1,2", "method": "lanczos", "metric": "ssim", "qp": "22,27,32,37", "workers": 1}
    wanted = vidshear.hull("master.mkv", keep="kept", **flags)["rows"][::4]
    rows, _ = scored(capsys, *(f"kept/{row['stream']}" for row in wanted), "--reference", "master.mkv")
    assert [row["method"] for row in rows] == [None, "lanczos"]
    for ours, theirs in zip(rows, wanted, strict=True):
        assert all(ours[key] == theirs[key] for key in ("frames", "psnr", "psnr_yuv", "ssim"))
        assert ours["kbps"] == pytest.approx(theirs["kbps"], rel=0.01)


def test_another_depth_is_compared_at_the_greater(master, capsys):
    write_raw("a_96x72_10bit.yuv", master, lambda plane: 4 * plane.astype("<u2") + 1)
    [row], err = scored(capsys, "a_96x72_10bit.yuv", "--reference", "master.mkv", "--border", "3")
    assert (row["psnr"], row["psnr_yuv"], row["kbps"]) == (*[pytest.approx(20 * np.log10(1023))] * 2, None)
    assert "it has 10 bits and the reference 8" in err


def test_another_range_is_converted(capsys):
    for name, extent, levels in (("full", "FULL", (0, 255)), ("limited", "LIMITED", (16, 235))):
        header = f"YUV4MPEG2 W16 H16 F25:1 Ip Cmono XCOLORRANGE={extent}\nFRAME\n"
        Path(f"{name}.y4m").write_bytes(header.encode() + bytes(levels) * 128)
    [row], err = scored(capsys, "full.y4m", "--reference", "limited.y4m")
    assert row["psnr"] == 100 and "range is converted" in err


def test_pictures_are_scored_too(master, capsys):
    Image.fromarray(master[0][0]).save("original.png")
    Image.fromarray(master[0][0] ^ 1).save("made.png")
    [row], _ = scored(capsys, "made.png", "--reference", "original.png")
    assert row["psnr"] == pytest.approx(20 * np.log10(255))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a_96x72.yuv --reference master.mkv", "a_96x72.yuv: it ends after 3 frames"),
        ("master.mkv --reference a_96x72.yuv", "give --frames 3"),
        ("master.mkv --reference a_96x72.yuv --raw 48x36", "larger than the reference"),
        ("master.mkv --reference master.mkv --scale 2", "leave out --scale"),
        ("master.mkv --reference .", "this is a folder"),
    ],
)
def test_what_cannot_be_paired_is_refused(words, cause, master, capsys):
    write_raw("a_96x72.yuv", master[:3], lambda plane: plane)
    assert run(["evaluate", *words.split(), *FLAGS]) in (1, 2)
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
