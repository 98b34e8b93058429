"""--native, --scale 1, --deband, --grain, --matrix and deep output, on files and in every command."""

import json

import av
import numpy as np
import pytest
from PIL import Image

from tests.clips import decode, make_clip, says, upscale
from tests.jobs.test_segments import interrupt
from tests.pictures import photograph, psnr
from vidshear.cli.main import run
from vidshear.video.filters import Chain
from vidshear.video.pixels import planes_of

BT601 = {"colorspace": 6, "color_primaries": 6, "color_trc": 6, "color_range": 1}


def scene(number, size):
    colours = pytest.importorskip("skimage.data").astronaut()[2 * number :, 100 + number :][:256, :256]
    return np.asarray(Image.fromarray(colours).resize(size, Image.Resampling.BICUBIC))


def stretched(number, size):
    return np.asarray(Image.fromarray(scene(number, (96, 96))).resize(size, Image.Resampling.BICUBIC))


def flat(*colour):
    return lambda _, size: np.full((*size[::-1], len(colour)), colour, np.uint8)


def planes(path):
    """Each plane's frames."""
    return [np.array(frames, float) for frames in zip(*map(planes_of, decode(path).frames), strict=True)]


@pytest.fixture(scope="module")
def hd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stretched")
    small = decode(make_clip(folder / "small.mp4", 20, size=(96, 96), draw=scene)).frames

    def draw(number, size):
        return np.asarray(
            small[number].to_image(src_colorspace="ITU601").resize(size, Image.Resampling.BICUBIC)
        )

    return make_clip(folder / "hd.mp4", 20, size=(192, 192), draw=draw, options={"crf": "16"})


def test_the_native_size_is_in_the_summary_and_the_json(hd, tmp_path, capfd):
    assert run([str(hd), str(tmp_path / "out.y4m"), "--size", "256x256", "--json"]) == 0
    printed, said = capfd.readouterr()
    result = json.loads(printed)
    assert result["native"] == [96, 96] and "192x192 (stretched from 96x96) to 256x256" in said
    assert [stage["stage"] for stage in result["stages"]][:: len(result["stages"]) - 1] == [
        "descale",
        "put back",
    ]
    assert upscale(hd, tmp_path / "off.y4m", size=(256, 256), preset="balanced", native="off").native is None
    truth = planes(make_clip(tmp_path / "truth.mkv", 20, size=(256, 256), codec="ffv1", draw=scene))
    ours, off = (list(map(psnr, planes(tmp_path / name), truth)) for name in ("out.y4m", "off.y4m"))
    assert ours[0] > off[0] + 0.3 and min(np.subtract(ours, off)) > -0.3


def test_a_stopped_run_of_a_stretched_video_resumes(hd, tmp_path):
    flags = {"preset": "balanced", "size": "256x256", "codec": "ffv1", "segment_frames": 8}
    upscale(hd, tmp_path / "whole.mkv", **flags)
    interrupt(hd, tmp_path / "out.mkv", 12, **flags)
    assert upscale(hd, tmp_path / "out.mkv", **flags).resumed_frames == 8
    assert decode(tmp_path / "out.mkv").digests == decode(tmp_path / "whole.mkv").digests


def test_compare_and_stills_find_it_too(hd, tmp_path, capfd):
    page = ["compare", str(hd), "-o", str(tmp_path / "page.html"), "-m", "fast", "--frames", "1"]
    Image.fromarray(stretched(0, (192, 192))).save(tmp_path / "in.png")
    for words in (page, [str(tmp_path / "in.png"), str(tmp_path / "out.png")]):
        assert run([*words, "--scale", "1", "--deband", "--grain", "1", "--json", "-q"]) == 0
        assert json.loads(capfd.readouterr().out)["native"] == [96, 96]
    assert "stretched from 96x96" in (tmp_path / "page.html").read_text("utf-8")
    assert psnr(np.asarray(Image.open(tmp_path / "out.png")), scene(0, (192, 192))) > psnr(
        stretched(0, (192, 192)), scene(0, (192, 192))
    )


def test_segments_excerpts_and_renditions_agree(hd, tmp_path):
    flags = {"preset": "balanced", "deband": True, "grain": 3, "codec": "ffv1", "size": "256x256"}
    upscale(hd, tmp_path / "whole.mkv", **flags)
    upscale(hd, tmp_path / "parts.mkv", segment_frames=8, **flags)
    upscale(hd, tmp_path / "excerpt.mkv", start=0.4, **flags)
    assert (
        run(
            [
                str(hd),
                str(tmp_path / "r_{size}.mkv"),
                "--size=256x256,288x288",
                "--deband",
                "--grain=3",
                "--codec=ffv1",
            ]
        )
        == 0
    )
    whole = decode(tmp_path / "whole.mkv").digests
    assert decode(tmp_path / "parts.mkv").digests == decode(tmp_path / "r_256x256.mkv").digests == whole
    assert decode(tmp_path / "excerpt.mkv").digests == whole[10:]


@pytest.mark.parametrize(
    ("codec", "options"), [("mpeg4", {"qmin": "10", "qmax": "10"}), ("libx264", {"crf": "31"})]
)
def test_scale_1_removes_coding_errors_from_every_plane(tmp_path, codec, options):
    truth = planes(make_clip(tmp_path / "truth.mkv", 8, size=(160, 160), codec="ffv1", draw=scene))
    coded = make_clip(tmp_path / "in.mkv", 8, size=(160, 160), codec=codec, options=options, draw=scene)
    assert upscale(coded, tmp_path / "out.y4m", scale=1, preset="balanced").size == (160, 160)
    for ours, before, wanted in zip(planes(tmp_path / "out.y4m"), planes(coded), truth, strict=True):
        assert psnr(ours, wanted) > psnr(before, wanted) + 0.2


def test_scale_1_leaves_a_flawless_video_as_it_is(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 3, size=(160, 160), codec="ffv1", draw=scene)
    upscale(source, tmp_path / "out.mkv", scale=1, preset="balanced", codec="ffv1")
    assert decode(tmp_path / "out.mkv").digests == decode(source).digests


def test_a_batch_skips_files_of_the_target_size_unless_the_scale_is_1(tmp_path, capfd):
    (tmp_path / "in").mkdir()
    source = make_clip(tmp_path / "in/a.mp4", 2)
    for flag, status in (("--size=64x48", "skipped"), ("--scale=1", "done")):
        assert (
            run(["batch", str(source.parent), "-o", str(tmp_path / "out"), flag, "--preset=fast", "--json"])
            == 0
        )
        assert json.loads(capfd.readouterr().out.splitlines()[0])["status"] == status
    assert run([str(source), str(tmp_path / "out.mp4"), "--size=64x48"]) != 0
    assert "--scale 1" in capfd.readouterr().err


@pytest.mark.parametrize("preset", ["fir", "balanced"])
def test_a_deeper_output_is_rounded_once(tmp_path, preset):
    source = make_clip(tmp_path / "in.mkv", 3, codec="ffv1", draw=scene)
    upscale(source, tmp_path / "8.mkv", preset=preset, codec="ffv1")
    upscale(source, tmp_path / "10.mkv", preset=preset, codec="ffv1", pixel_format="yuv420p10le")
    for plain, deep in zip(planes(tmp_path / "8.mkv"), planes(tmp_path / "10.mkv"), strict=True):
        assert np.mean(deep % 4 > 0) > 0.6 and np.abs(deep / 4 - plain).max() <= 0.5


@pytest.mark.parametrize(("name", "wanted"), [("yuvj420p", [1023]), ("yuva420p", [940, 512, 512, 1023])])
def test_white_and_opaque_stay_so_in_a_deeper_output(tmp_path, name, wanted):
    codec, tags = ("libx264", {"color_range": 2}) if "j" in name else ("ffv1", {})
    source = make_clip(
        tmp_path / "in.mkv", 1, codec=codec, pix_fmt=name, tags=tags, draw=flat(255, 255, 255, 255)
    )
    upscale(source, tmp_path / "out.mkv", codec="ffv1", pixel_format=f"{name.replace('j', '')}10le")
    assert [np.unique(plane).tolist() for plane in planes(tmp_path / "out.mkv")[: len(wanted)]] == [
        [each] for each in wanted
    ]


def as_rgb(frame, matrix):
    chain = Chain(
        frame, ("scale", f"in_color_matrix={matrix}:flags=accurate_rnd+full_chroma_int"), ("format", "rgb24")
    )
    return next(chain.push(frame)).to_ndarray().astype(int)


@pytest.mark.parametrize("tags", [BT601, {}], ids=["tagged", "untagged"])
@pytest.mark.parametrize("colour", [(200, 30, 40), (20, 180, 60), (90, 90, 90)])
def test_the_matrix_is_converted_and_tagged(tmp_path, tags, colour):
    source = make_clip(tmp_path / "in.mkv", 1, codec="ffv1", tags=tags, draw=flat(*colour))
    assert not upscale(source, tmp_path / "out.mkv", codec="ffv1", matrix="bt709").warnings
    [frame] = decode(tmp_path / "out.mkv").frames
    assert frame.colorspace == 1 and np.abs(as_rgb(frame, "bt709") - colour).max() <= 2


@pytest.mark.parametrize(("matrix", "warns"), [(1, False), (9, True)])
def test_other_matrices_stay(tmp_path, matrix, warns):
    source = make_clip(tmp_path / "in.mkv", 1, codec="ffv1", tags={"colorspace": matrix})
    assert says(upscale(source, tmp_path / "out.mkv", codec="ffv1", matrix="bt709"), "--matrix") == warns
    upscale(source, tmp_path / "kept.mkv", codec="ffv1")
    assert decode(tmp_path / "out.mkv").digests == decode(tmp_path / "kept.mkv").digests


@pytest.mark.parametrize(("name", "unit"), [("yuv420p", 1), ("yuv420p10le", 4)])
def test_av1_leaves_the_grain_to_the_player(tmp_path, name, unit):
    source = make_clip(tmp_path / "in.mkv", 4, size=(192, 160), codec="ffv1", draw=flat(120, 120, 120))
    upscale(source, tmp_path / "out.mkv", codec="av1", grain=4, pixel_format=name)
    assert planes(tmp_path / "out.mkv")[0].std() / unit == pytest.approx(4, rel=0.25)
    with av.open(str(tmp_path / "out.mkv")) as container:
        container.streams.video[0].codec_context.options = {"filmgrain": "0"}
        assert all(planes_of(frame)[0].std() / unit < 2 for frame in container.decode(video=0))


def test_the_fir_filter_does_the_rest_above_8x(tmp_path):
    Image.fromarray(photograph(side=24)).save(tmp_path / "in.png")
    assert run([str(tmp_path / "in.png"), str(tmp_path / "out.png"), "--scale", "20", "-q"]) == 0
    with Image.open(tmp_path / "out.png") as large:
        assert large.size == (480, 480) and psnr(np.asarray(large.reduce(20)), photograph(side=24)) > 30
