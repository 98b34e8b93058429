"""A batch's records hold in every later release. `records1` is from 6cd7f28; never write it anew."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.clips import decode, make_clip
from vidshear import PaperSettings, upscale_batch

PAPER = PaperSettings(iterations=2, scales=(0, 2, 3), threshold=40)
FILES = [
    {
        "match": "flags*", "preset": "best", "source": "compressed", "neighbours": 2, "denoise": 3,
        "sharpen": 0.5, "deinterlace": "off", "crop": "2:2:0:0", "start": 0.04, "duration": 0.1,
        "codec": "h264", "crf": 30, "pixel_format": "yuv444p", "encoder_options": {"preset": "fast"},
        "size": "64x40", "chroma": "plain", "native": "off", "deband": True, "grain": 1, "matrix": "bt709",
        "align": "corner", "max_bitrate": "1M", "keyframes": 1, "audio": "eng,2", "subtitles": "none",
        "audio_codec": "opus", "audio_bitrate": "96k", "mux_options": {"reserve_index_space": "200"},
    },
    {"match": "paper*", "preset": "paper", "paper": PAPER},
    {"match": "sizes*", "size": "48x36,64x48", "bitrate": "100k,200k", "two_pass": True, "preset": "fir"},
    {"match": "Казань*", "format": "m3u8", "preset": "fir"},
    {"match": "Москва*", "format": "m3u8", "preset": "fir"},
]  # fmt: skip


@pytest.fixture
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("records1"), tmp_path / "films"))
    # The excerpt's record has no checksum of the whole input, so its time counts.
    os.utime(
        "in/flags.mkv",
        ns=(when := json.loads(Path("out/.vidshear/flags.mkv.json").read_text())["input"]["modified"], when),
    )

    def batch(**flags):
        results = upscale_batch("in", "out", **{"scale": 2, "files": FILES, "workers": 1} | flags)
        return {Path(each.input).stem: each for each in results}

    return batch


def test_what_a_release_finished_is_finished(batch):
    for _ in range(2):  # the first renews the records
        results = batch().values()
        assert [(each.status, each.reason, each.warnings) for each in results] == [
            ("skipped", "finished earlier", ())
        ] * 6


def test_its_output_is_made_again_when_its_input_changes(batch):
    make_clip(Path("in/plain.mkv"), 7, size=(32, 24))
    assert batch(files=[*FILES, {"match": "plain*", "preset": "fir"}])["plain"].status == "done"
    assert len(decode("out/plain.mkv").frames) == 7


def test_its_records_lose_their_paths_and_keep_their_settings(batch):
    batch()
    assert not any(".mkv" in path.read_text() for path in Path("out/.vidshear").iterdir())
    assert batch(scale=3)["plain"].status == "failed"


def test_a_media_folder_that_two_of_its_playlists_name_stays_for_the_other(batch):
    shutil.copy("out/Казань.m3u8", "out/Москва.m3u8")
    list(upscale_batch("in/Москва.mkv", "out", scale=2, files=FILES, workers=1, overwrite=True))
    assert batch()["Казань"].status == "skipped"
