"""A layered file must decode in every later release. Never write the pinned files anew."""

from pathlib import Path

import av
import numpy as np
import pytest

from tests.lab.layers.masters import assert_same_samples, layers, planes_in, ramps, remux, write_master
from tests.pictures import psnr
from tests.weights.swapping import other_weights
from vidshear import weights
from vidshear.lab.layers.record import FORMAT_VERSION, LayerRecord

# No sample of the lossless file's prediction lies near a rounding tie, so it is exact on any CPU.
LOSSLESS, LOSSY = (Path(__file__).with_name(f"version1-{kind}.mkv") for kind in ("lossless", "lossy"))
MASTER = {"size": (34, 32), "frames": 3}
FAST = {"LAYERS_VERSION": "3", "METHOD": "fast", "SOURCE": "clean", "NEIGHBOURS": "0"}
# Preset, ratio and neighbours, then the classes clean, soft, light, compressed and heavy. Only ever add.
RELEASED_WEIGHTS = [
    "fast 1.5 0 b28a2aaa50654b48 3d58104c03015914 7fdb223e51c712b0 3dda101794b38625 927136f034dc99bf",
    "fast 2 0 186a803544d82753 56e97aae4833520b 029364163e428509 fa995f776f5a6fa3 8fbbbf2599c7f029",
    "balanced 1.5 0 d845bd433cb83b5e 7fb7602bf4d1e6b8 edaef8c74d1bf3ee 4acd4e0924e1b881 c0a3f4be1b65ac97",
    "balanced 2 0 f6261184e534c5e1 2514d4faa358154b 5ceab74067ac28a2 50e0989c39aae656 0e24ce83b97827eb",
    "best 1.5 0 fa2baa3f3822163d 4df480491a970b79 224818bdf8bc8e02 14c77110ad02c2bf 931564950f915930",
    "best 2 0 881b0836b760c891 ad7377403101ae2b 2d5b957cecb42b51 e680c47d46df22df 0a4fb58f25ea5894",
    "best 1.5 0 fa2baa3f3822163d 4df480491a970b79 467241a2fd233318 be43ecc0130d8f59 638357b58ce212a5",
    "balanced 1.5 4 415de213a30b8ac6 7f224b297ea5a246 e8ea94fd72cd190f c2667f080f0dce4e 838b6c493b88d0a7",
    "balanced 2 4 c0ad501b01df1dae cf52295735b157f9 c1f7c05f59c0c22b d477a7841f0c828e a35eae46148244f3",
    "best 1.5 8 1c6eb121edb2dd51 81cd96b6b234ca24 56aa80e0fab9f38f 9dcf76e4253e4221 12afb43887f2a567",
    "best 2 8 2d46dde114eb67fe f44001424f61f538 ff174731dbc309ee 8eb96f4daa1aa85e e91558b9e588a5ad",
]


@pytest.fixture
def master(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_master("master.mkv", ramps, **MASTER)


def residual_tags(path):
    with av.open(str(path)) as container:
        return {key: value for key, value in container.streams[1].metadata.items() if "VIDSHEAR" in key}


def test_a_lossless_file_of_version_1_decodes_exactly(master, capsys):
    assert layers("decode", LOSSLESS, "restored.mkv") == 0
    assert_same_samples("restored.mkv", master)
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    [
        *("version1-balanced", "version1-best", "version2-balanced", "version2-best", "version3-balanced"),
        *("version4-fast", "version4-balanced", "version4-best"),  # from 6cd7f28
    ],
)
def test_a_file_with_a_trained_prediction_decodes_to_its_master(name, master):
    with other_weights():
        assert layers("decode", LOSSLESS.with_stem(name), "restored.mkv") == 0
    restored, wanted = (np.array([f[0] for f in frames]) for frames in (planes_in("restored.mkv"), master))
    assert np.mean(restored != wanted) < 0.005  # another CPU may round otherwise
    assert psnr(restored, wanted) > 70
    chroma = [np.array([f[1:] for f in frames]) for frames in (planes_in("restored.mkv"), master)]
    assert np.mean(np.not_equal(*chroma)) < 0.005


@pytest.mark.parametrize(
    "flags", ["--preset fast", "--neighbours 0", "--scale 2", "--preset best --scale 1.5"]
)
def test_a_file_of_today_decodes_exactly_with_other_weights_current(flags, master, capsys):
    flags = ["--lossless", "--source", "compressed", *flags.split()]
    assert layers("encode", "master.mkv", "today.mkv", *flags) == 0
    with other_weights():
        assert layers("decode", "today.mkv", "restored.mkv") == 0
        assert layers("encode", "master.mkv", "later.mkv", *flags) == 0
    assert_same_samples("restored.mkv", master)
    assert "warning" not in capsys.readouterr().err
    today, later = residual_tags("today.mkv"), residual_tags("later.mkv")
    assert {key for key in today if today[key] != later[key]} == {
        "VIDSHEAR_WEIGHTS",
        "VIDSHEAR_PREDICTION_CRC32",
    }


def test_a_lossy_file_of_version_1_decodes_as_it_did(master):
    assert layers("decode", LOSSY, "restored.mkv") == 0
    restored, wanted = (np.array([f[0] for f in frames]) for frames in (planes_in("restored.mkv"), master))
    assert psnr(restored, wanted) == pytest.approx(37.34, abs=0.02)


def test_the_tags_written_are_those_of_version_1_and_those_added_since(master):
    assert layers("encode", "master.mkv", "new.mkv", "--lossless", "--preset", "8tap", "--base-qp", 38) == 0
    new, old = residual_tags("new.mkv"), residual_tags(LOSSLESS)
    assert (new.pop("VIDSHEAR_NEIGHBOURS"), new.pop("VIDSHEAR_LAYERS_VERSION")) == ("0", "4")
    assert (new.pop("VIDSHEAR_ALIGN"), new.pop("VIDSHEAR_FUNCTION")) == ("center", "none")
    assert new.pop("VIDSHEAR_WEIGHTS") == old.pop("VIDSHEAR_SCHEDULE") == "none"
    assert new.keys() == old.keys() - {"VIDSHEAR_LAYERS_VERSION"}
    assert {key for key in new if new[key] != old[key]} <= {"VIDSHEAR_RELEASE", "VIDSHEAR_PREDICTION_CRC32"}


@pytest.mark.parametrize("row", RELEASED_WEIGHTS)
def test_every_released_weights_file_and_fusion_is_still_there(row):
    preset, ratio, neighbours, *identities = row.split()
    sources = "clean", "soft", "light", "compressed", "heavy"
    for source, identity in zip(sources, identities, strict=True):
        fields = {"METHOD": preset, "RATIO": ratio, "SOURCE": source, "SCHEDULE": identity}
        if neighbours != "0":
            fields |= {"LAYERS_VERSION": "2", "NEIGHBOURS": neighbours}
        tags = residual_tags(LOSSLESS) | {f"VIDSHEAR_{key}": value for key, value in fields.items()}
        with other_weights():
            named = LayerRecord.from_tags(tags, "stored.mkv").as_tags()["VIDSHEAR_WEIGHTS"]
        # The releases hashed the fusion's file and then the refinement's.
        files = (pair.split("=")[1] for pair in named.split())
        assert weights.name_of("".join(weights.read(name).strip() for name in files)) == identity


def test_another_prediction_is_a_warning(master, capsys):
    assert layers("decode", remux(LOSSLESS, "other.mkv", PREDICTION_CRC32="00000001"), "restored.mkv") == 0
    assert "warning: other.mkv: the prediction differs" in capsys.readouterr().err
    assert_same_samples("restored.mkv", master)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"LAYERS_VERSION": str(FORMAT_VERSION + 1), "RELEASE": "7.0"},
            f"format {FORMAT_VERSION + 1} is unknown to this release; decode it with vidshear 7.0",
        ),
        (
            {"METHOD": "fast", "SOURCE": "clean", "SCHEDULE": "0123"},
            "needs the weights 0123 of the preset fast",
        ),
        (FAST | {"WEIGHTS": "refine-2x=0123"}, "needs the weights 0123 of the preset fast"),
        (FAST | {"WEIGHTS": "none"}, "tags are damaged"),
        (FAST | {"WEIGHTS": "refine-2x"}, "tags are damaged"),
        ({"METHOD": "future"}, "method (future, source none) is unknown"),
        ({"LAYERS_VERSION": "2", "NEIGHBOURS": "9"}, "tags are damaged"),
        ({"LAYERS_VERSION": "4", "NEIGHBOURS": "0", "WEIGHTS": "none", "ALIGN": "odd"}, "tags are damaged"),
        ({"SIZE": "large"}, "tags are damaged"),
        ({"RATIO": "0"}, "tags are damaged"),
        ({"RATE": "1/0"}, "tags are damaged"),
        ({"PIXEL_FORMAT": "rgb24"}, "tags are damaged"),
        ({"SIZE": "640x480"}, "is not the 320x240 base"),
        ({"tracks": (1,)}, "is not the 18x16 base"),
        ({"tracks": (0,)}, "no residual track"),
    ],
)
def test_what_cannot_be_rebuilt_is_refused(changes, cause, master, capsys):
    assert layers("decode", remux(LOSSLESS, "other.mkv", **changes), "restored.mkv") == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: other.mkv: ") and cause in line
    assert not Path("restored.mkv").exists()


def test_a_lost_residual_harms_only_its_frame(master, capsys):
    remux(LOSSLESS, "gap.mkv", keep=lambda packet: (packet.stream.index, packet.pts) != (1, 40))
    assert layers("decode", "gap.mkv", "restored.mkv") == 3
    assert "3 were kept, 2 of them with their residual" in capsys.readouterr().err
    restored = planes_in("restored.mkv")
    assert [np.array_equal(a[0], b[0]) for a, b in zip(restored, master, strict=True)] == [True, False, True]
