import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import av
import numpy as np
import psutil
import pytest

import vidshear
from tests.lab.layers.masters import planes_in, write_master
from tests.pictures import psnr
from tests.systems import IS_WINDOWS
from vidshear.lab.bench.outside import OutsideCoder
from vidshear.video.headers.banner import without_banner

QUICK = {"method": "lanczos", "qp": (22, 28, 34, 40), "workers": 1}
# A real codec in a process of its own: x264, writing a bare stream with its banner.
CODEC = """
import sys, av
source, target, *coding = sys.argv[1:]
with av.open(source) as given, av.open(target, "w", "h264" if coding else "rawvideo") as made:
    options = dict(word.split("=") for word in coding)
    stream = made.add_stream("libx264" if coding else "rawvideo", 25, options)
    stream.width, stream.height = given.streams.video[0].width, given.streams.video[0].height
    for frame in [*given.decode(video=0), None]:
        made.mux(stream.encode(frame))
"""
PYTHON = f'"{sys.executable}"'
ENCODER = f'{PYTHON} "my codec.py" {{input}}.y4m {{stream}}.264 qp={{qp}}'
DECODER = [sys.executable, "my codec.py", "{stream}", "{output}"]
X264 = "x264 --qp {qp} --input-res {width}x{height} --fps {fps} --frames {frames} -o {stream}.264 {input}"


@pytest.fixture(autouse=True)
def codec(master):
    Path("my codec.py").write_text(CODEC)


@pytest.mark.parametrize(
    ("codec_name", "options"),
    [
        ("av1", {"preset": 12}),
        ("vp9", {}),
        ("vp8", {}),
        ("mpeg2video", {}),
        ("mjpeg", {}),
        ("hevc", {"crf": "{qp}"}),
    ],
)
def test_quality_follows_the_quantiser_with_any_encoder(codec_name, options):
    report = vidshear.hull("master.mkv", scale=1, codec=codec_name, encoder_options=options, **QUICK)
    rates, qualities = np.array([(row["kbps"], row["psnr"]) for row in report["rows"]]).T
    assert (np.diff(rates) < 0).all() and (np.diff(qualities) < -0.5).all() and qualities[0] > 33
    used = report["rows"][0]["encoder"]["options"]
    assert all(used[key] == str(value).format(qp=22) for key, value in options.items())


def test_a_flat_picture_costs_less_than_a_banner():
    write_master("grey.mkv", lambda *_: 128, frames=5)
    rows = vidshear.sweep("grey.mkv", baseline="lanczos", **QUICK)["rows"]
    assert (
        50 < max(row[key] or 0 for row in rows for key in ("base_kbps", "enhancement_kbps")) * 125 / 5 < 200
    )


@pytest.mark.parametrize(("encoder", "muxer"), [("libx264", "h264"), ("libx265", "hevc")])
def test_a_stream_decodes_alike_without_its_banner(encoder, muxer, master):
    with av.open(f"whole.{muxer}", "w") as container:
        stream = container.add_stream(encoder, 25, width=96, height=72)
        with av.open("master.mkv") as source:
            for frame in [*source.decode(), None]:
                container.mux(stream.encode(frame))
    whole = Path(f"whole.{muxer}").read_bytes()
    Path(f"bare.{muxer}").write_bytes(bare := without_banner(whole))
    assert b"options:" in whole and b"options:" not in bare and len(bare) < len(whole) - 500
    for ours, theirs in zip(planes_in(f"bare.{muxer}"), planes_in(f"whole.{muxer}"), strict=True):
        np.testing.assert_array_equal(ours[0], theirs[0])


@pytest.mark.parametrize(
    "encoder",
    [ENCODER, pytest.param(X264, marks=pytest.mark.skipif(not shutil.which("x264"), reason="no x264"))],
    ids=["script", "x264"],
)
def test_an_outside_codec_is_measured_by_its_streams(encoder, master):
    folder = "kept; {qp} $x"
    report = vidshear.hull("master.mkv", scale=1, encoder=encoder, decoder=DECODER, keep=folder, **QUICK)
    for row in report["rows"]:
        stream = Path(folder, row["stream"])
        lumas = (np.array([planes[0] for planes in clip]) for clip in (planes_in(stream), master))
        assert row["psnr"] == pytest.approx(psnr(*lumas))
        assert 500 < stream.stat().st_size - row["kbps"] * 125 * 4 / 25 < 800  # the banner
    assert stream.suffix == ".264" and "my codec.py" in row["encoder"]["sha256"]


def test_a_template_keeps_the_backslashes_of_windows_paths():
    words = OutsideCoder.given(rf'{ENCODER} -c C:\cfg\#1.cfg --log="D:\my logs\\"', DECODER).encoder.words
    assert words[-3:] == ("-c", r"C:\cfg\#1.cfg", r"--log=D:\my logs\\")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"decoder": None}, "both --encoder and --decoder"),
        ({"codec": "av1"}, "leave them out"),
        ({"encoder": "absent-codec {input} {stream} {qp}"}, "absent-codec is not found"),
        ({"encoder": f"{ENCODER} {{speed}}"}, "{speed} means nothing"),
        ({"encoder": f"{PYTHON} {{input}} {{stream}}"}, "lacks {qp}"),
        ({"encoder": f"{ENCODER} > log"}, "no shell runs it"),
        ({"encoder": f"{ENCODER} 'open"}, "quote is not closed"),
        (
            {"encoder": [sys.executable, "-c", "exit('bad cfg')", "{input}", "{stream}", "{qp}"]},
            "status 1 (bad cfg)",
        ),
        ({"decoder": [sys.executable, "-c", "", "{stream}", "{output}"]}, "did not write {output}"),
        (
            {
                "decoder": [
                    sys.executable,
                    "-c",
                    "import sys, shutil; shutil.copy(*sys.argv[1:])",
                    *DECODER[2:],
                ]
            },
            "not 4 frames of 96x72,yuv420p",
        ),
    ],
)
def test_a_faulty_command_is_told_in_one_line(flags, cause):
    with pytest.raises(vidshear.SettingsError) as raised:
        vidshear.hull("master.mkv", scale=1, **QUICK | {"encoder": ENCODER, "decoder": DECODER} | flags)
    assert cause in str(raised.value) and "\n" not in str(raised.value)


@pytest.mark.skipif(IS_WINDOWS, reason="there a test cannot send Ctrl-C to one process")
def test_ctrl_c_stops_the_outside_encoders_of_all_workers():
    Path("slow.py").write_text("import os, time\nopen(f'{os.getpid()}.pid', 'w').close()\ntime.sleep(600)")
    flags = (
        "--encoder",
        f"{PYTHON} slow.py {{input}} {{stream}} {{qp}}",
        "--decoder",
        f"{PYTHON} {{stream}} {{output}}",
    )
    words = sys.executable, "-m", "vidshear", "hull", "master.mkv", *flags, "--keep", "kept", "--workers", "2"
    root = {"PYTHONPATH": str(Path(vidshear.__file__).parents[1])}
    with subprocess.Popen(words, env=os.environ | root) as command:
        while len(started := list(Path().glob("*.pid"))) < 2 and command.poll() is None:
            time.sleep(0.05)
        encoders = [psutil.Process(int(path.stem)) for path in started]
        command.send_signal(signal.SIGINT)
    assert (command.returncode, len(encoders), os.listdir("kept")) == (130, 2, [".results"])
    alive = psutil.wait_procs(encoders, 0.5)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
