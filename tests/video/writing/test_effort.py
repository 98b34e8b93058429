"""The encoder's effort follows the preset, unless the user names one."""

import re

import av
import pytest

from tests.clips import assert_same_pictures, decode, make_clip
from vidshear.options import Options
from vidshear.pipeline.presets import TRAINED_PRESETS
from vidshear.video.codecs import CODECS, Encoding
from vidshear.video.containers import CONTAINERS
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import choose_format


def encoded(folder, encoding):
    """The clip at its own size, and the encoder's options."""
    source, path = make_clip(folder / "in.mkv", 6, codec="ffv1"), folder / "out.mkv"
    with VideoReader(source) as reader, av.open(str(path), "w") as container:
        form = choose_format(reader.info, CONTAINERS["mkv"], encoding, reader.info.picture.size)
        encoder = Encoder(form, 1, container)
        for frame in reader.frames():
            container.mux(list(encoder.encode(frame)))
        container.mux(list(encoder.flush()))
    assert_same_pictures(decode(source), decode(path))
    return path, form.options


@pytest.mark.parametrize(
    ("flags", "subme", "look_ahead"),
    [
        ({"preset": "fast"}, 2, 20),
        ({}, 3, 20),
        ({"preset": "best"}, 4, 20),
        ({"preset": "fir"}, 7, 40),
        ({"encoder_options": {"preset": "slow"}}, 8, 50),
        ({"encoder_options": {"subq": "6"}}, 6, 20),
        ({"encoder_options": {"x264-params": "rc-lookahead=5"}}, 3, 5),
    ],
)
def test_x264_states_the_effort(tmp_path, flags, subme, look_ahead):
    path, _ = encoded(tmp_path, Options(flags).encoding)
    stated = dict(re.findall(rb" (subme|rc_lookahead)=(\d+)", path.read_bytes()))
    assert (int(stated[b"subme"]), int(stated[b"rc_lookahead"])) == (subme, look_ahead)


@pytest.mark.parametrize("codec", ["hevc", "av1", "vp9"])
@pytest.mark.parametrize("preset", TRAINED_PRESETS)
def test_each_encoder_takes_its_effort(tmp_path, codec, preset):
    _, options = encoded(tmp_path, Options({"preset": preset, "codec": codec}).encoding)
    assert options.items() >= CODECS[codec].efforts.get(preset, {}).items()


def test_a_named_speed_of_vp9_is_not_made_real_time(tmp_path):
    flags = {"preset": "fast", "codec": "vp9", "encoder_options": {"cpu-used": "2"}}
    _, options = encoded(tmp_path, Options(flags).encoding)
    assert options["cpu-used"] == "2" and "deadline" not in options


def test_experiments_have_no_preset(tmp_path):
    assert encoded(tmp_path, Encoding("h264"))[1]["preset"] == "medium"
