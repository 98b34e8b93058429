import av
import numpy as np
import pytest
from av.stream import Disposition
from av.video.frame import PictureType

from tests import clips
from tests.lab.layers.masters import (
    assert_same_samples,
    layers,
    layers_json,
    planes_in,
    ramps,
    specks,
    write_master,
)
from tests.pictures import photograph, psnr
from vidshear.pipeline.decisions import SOURCE_CLASSES
from vidshear.video.reading.reader import VideoReader

EXACT = ("--lossless", "--preset", "8tap")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("pix_fmt", "size", "flags"),
    [
        ("yuv420p", (48, 36), ()),
        ("yuv420p", (50, 38), ("--scale", "1.5")),
        ("yuv420p", (51, 37), ()),
        ("yuv420p10le", (48, 36), ("--scale", "1.5")),
        ("yuv420p10le", (48, 36), ("--codec", "hevc")),
        ("yuv422p10le", (49, 36), ()),
        ("yuv444p12le", (49, 35), ()),
        ("gray", (48, 36), ()),
        ("yuv420p", (50, 38), ("--downscale", "paper")),
    ],
)
def test_lossless_is_exact_for_extreme_residuals(pix_fmt, size, flags, capsys):
    frames = write_master("master.mkv", specks, pix_fmt=pix_fmt, size=size)
    assert layers("encode", "master.mkv", "layered.mkv", *EXACT, *flags) == 0
    assert layers("decode", "layered.mkv", "restored.mkv") == 0
    assert_same_samples("restored.mkv", frames)
    assert "warning" not in capsys.readouterr().err
    residual = planes_in("layered.mkv", track=1)[0][0]
    assert np.ptp(residual) > 1.3 * frames[0][0].max()


def test_a_trained_preset_is_exact_whatever_the_workers(capsys):
    frames = write_master("master.mkv", ramps, frames=9)
    encoded = layers_json(
        capsys, "encode", "master.mkv", "a.mkv", "--lossless", "--preset", "fast", workers=2
    )
    decoded = layers_json(capsys, "decode", "a.mkv", "restored.mp4")
    assert decoded["prediction_matches"]
    assert decoded["source"] == encoded["source"]
    assert_same_samples("restored.mp4", frames)


@pytest.mark.parametrize(("scale", "sources"), [(1.5, SOURCE_CLASSES), (2, ("light", "compressed", "heavy"))])
def test_the_source_class_is_the_one_that_predicts_best(capsys, scale, sources):
    write_master(
        "master.mkv", lambda n, shape, _: photograph()[n : n + 96, :96], pix_fmt="gray", size=(96, 96)
    )
    flags = "--preset", "fast", "--scale", scale, "--base-qp", 12
    reports = {
        source: layers_json(capsys, "encode", "master.mkv", f"{source}.mkv", *flags, "--source", source)
        for source in ("auto", *sources)
    }
    assert reports["auto"]["source"] == max(sources, key=lambda name: reports[name]["prediction_psnr"])


def test_y4m_comes_back_byte_for_byte(tmp_path):
    header = b"YUV4MPEG2 W48 H36 F60000:1001 Ip A16:11 C420jpeg XCOLORRANGE=FULL\n"
    samples = np.random.default_rng(0).integers(0, 256, (40, 48 * 54), np.uint8)
    (tmp_path / "master.y4m").write_bytes(header + b"".join(b"FRAME\n" + row.tobytes() for row in samples))
    assert layers("encode", "master.y4m", "layered.mkv", *EXACT) == 0
    assert layers("decode", "layered.mkv", "restored.y4m") == 0
    assert (tmp_path / "restored.y4m").read_bytes() == (tmp_path / "master.y4m").read_bytes()


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1", "vp9"])
def test_the_decoder_reaches_the_quality_that_the_encoder_reports(codec, capsys):
    frames = write_master("master.mkv", ramps, frames=10)
    report = layers_json(capsys, "encode", "master.mkv", "a.mkv", "--preset", "lanczos", "--codec", codec)
    assert layers("decode", "a.mkv", "restored.mkv") == 0
    restored, master = (
        np.array([planes[0] for planes in each]) for each in (planes_in("restored.mkv"), frames)
    )
    assert psnr(restored, master) == pytest.approx(report["psnr"], abs=1e-4)
    assert report["psnr"] > report["prediction_psnr"] + 5


def test_a_residual_like_noise_gets_no_false_scene_cuts():
    random = np.random.default_rng(0)
    write_master("master.mkv", lambda _, shape, peak: random.integers(0, peak, shape), frames=9)
    assert layers("encode", "master.mkv", "layered.mkv", "--preset", "8tap") == 0
    with av.open("layered.mkv") as container:
        kinds = [PictureType(frame.pict_type).name for frame in container.decode(video=1)]
    assert "".join(kinds) == "IBBBPBBBP"


def test_a_quantiser_means_the_same_at_10_bits(capsys):
    write_master("8.mkv", ramps)
    write_master("10.mkv", lambda *place: 4 * ramps(*place), pix_fmt="yuv420p10le")
    eight, ten = (layers_json(capsys, "encode", f"{n}.mkv", f"{n}l.mkv", "--preset", "8tap") for n in (8, 10))
    assert ten["psnr"] == pytest.approx(eight["psnr"], abs=1)


def test_players_find_the_base_and_the_restored_file_keeps_the_rest():
    def turn(container):
        container.streams.video[0].set_display_rotation(90)
        container.metadata["title"] = "Holiday"

    times = [0, 1, 2, 5, 6, 11, 12, 13]
    clips.make_clip("master.mkv", size=(96, 64), times=times, audio="flac", extras=[turn])
    assert layers("encode", "master.mkv", "layered.mkv", *EXACT) == 0
    assert layers("decode", "layered.mkv", "restored.mkv") == 0
    with av.open("layered.mkv") as container:
        base, residual = container.streams.video
        assert container.streams.best("video") is base
        assert (base.codec_context.width, base.codec_context.height, base.average_rate) == (48, 32, 25)
        assert base.disposition & Disposition.default and not residual.disposition
    for name, tracks in (("layered.mkv", ["video", "video", "audio"]), ("restored.mkv", ["video", "audio"])):
        with VideoReader(name) as reader, VideoReader("master.mkv") as master:
            container = reader.demuxer.container
            assert [stream.type for stream in container.streams] == tracks
            assert container.metadata["title"] == "Holiday"
            assert reader.info.colour == master.info.colour
            assert reader.info.display_matrix == master.info.display_matrix
            assert [frame.pts for frame in reader.frames()] == [40 * time for time in times]
    assert_same_samples("restored.mkv", planes_in("master.mkv"))


def test_the_base_of_untagged_hd_is_not_taken_for_bt601():
    write_master("master.mkv", ramps, size=(1280, 32), frames=1)
    assert layers("encode", "master.mkv", "layered.mkv", *EXACT) == 0
    assert layers("decode", "layered.mkv", "restored.mkv") == 0
    with VideoReader("layered.mkv") as base, VideoReader("restored.mkv") as restored:
        assert (base.info.colour.matrix, restored.info.colour.matrix) == (1, 2)


def test_dropped_transparency_is_reported(capsys):
    frames = write_master("master.mkv", ramps, pix_fmt="yuva420p")
    assert layers("encode", "master.mkv", "layered.mkv", *EXACT) == 0
    assert "transparency is dropped" in capsys.readouterr().err
    assert layers("decode", "layered.mkv", "restored.mkv") == 0
    assert_same_samples("restored.mkv", [planes[:3] for planes in frames])
