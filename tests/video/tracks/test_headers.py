"""What lies in a file's headers, out of PyAV's sight, is kept or named in a warning."""

import io
import struct

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.clips import decode, make_clip, says, tone, track_of, upscale
from vidshear.video.headers import ebml
from vidshear.video.headers.boxes import box
from vidshear.video.headers.editing import MatroskaAdditions, Mp4Additions
from vidshear.video.headers.projection import Sphere
from vidshear.video.headers.reading import POSITION, XMP_MARK, read_headers
from vidshear.video.reading.reader import VideoReader

SPHERE = Sphere(False, (90 << 16, -10 << 16, 0), (0, 0, 1 << 30, 1 << 30), 0)
PLACE = b"\0\x12\x15\xc7+48.8584+002.2945/"


def clip_with(path, additions, **keywords):
    make_clip(
        path,
        extras=[lambda out: additions.reserve(out.streams[0].metadata), *keywords.pop("extras", ())],
        **keywords,
    )
    with open(path, "r+b") as file:
        additions.insert(file)
    return path


def info_of(path):
    with VideoReader(path) as reader:
        return reader.info


def picture_elements(**numbers):
    kinds = dict(zip(("width", "height"), ebml.DISPLAY_SIZE, strict=False), stereo=ebml.STEREO_MODE)
    return {kinds[name]: ebml.element(kinds[name], number) for name, number in numbers.items()}


@pytest.mark.parametrize("suffix", ["mkv", "webm", "mp4", "mov"])
def test_3d_and_360_degrees_are_kept(tmp_path, suffix):
    elements = picture_elements(stereo=1, width=64, height=48) | {ebml.PROJECTION: SPHERE.element(1)}
    source = clip_with(tmp_path / "in.mkv", MatroskaAdditions(elements))
    output = tmp_path / f"out.{suffix}"
    assert not upscale(source, output).warnings
    info = info_of(output)  # by way of FFmpeg's side data
    assert (info.stereo_mode, info.sphere, info.sample_aspect, info.picture.size) == (1, SPHERE, 1, (128, 96))
    assert info.headers.display_size == ((128, 96) if suffix in ("mkv", "webm") else None)
    assert b"\x7f" * 8 not in output.read_bytes()[:1500] and len(decode(output).frames) == 12
    assert says(upscale(source, tmp_path / "out.y4m"), "3D tag is dropped")


def test_languages_keep_their_region_and_script(tmp_path):
    tags = {1: b"pt-BR", 2: b"zh-Hant"}
    additions = MatroskaAdditions(
        to_tracks={n: ebml.element(ebml.LANGUAGE_TAG, tag) for n, tag in tags.items()}
    )
    sounds = [tone("flac", 0.4, language="por", title="Rio"), tone("flac", 0.4, language="chi")]
    source = clip_with(tmp_path / "in.mkv", additions, extras=sounds)
    assert not upscale(source, tmp_path / "out.mkv").warnings
    assert info_of(tmp_path / "out.mkv").headers.languages == {1: "pt-BR", 2: "zh-Hant"}
    assert [metadata.get("title") for _, _, metadata, _ in decode(tmp_path / "out.mkv").tracks] == [
        None,
        "Rio",
        None,
    ]
    assert says(upscale(source, tmp_path / "out.mp4"), "(pt-BR, zh-Hant) is dropped")


@pytest.mark.parametrize("suffix", ["mp4", "mov"])
def test_xmp_and_a_position_are_kept(tmp_path, suffix):
    additions = Mp4Additions(
        b"", box(POSITION, PLACE) + box(b"GPMF", b"1234"), box(b"uuid", XMP_MARK, b"<x:xmpmeta/>")
    )
    source = clip_with(tmp_path / "in.mp4", additions)
    [warning] = upscale(source, output := tmp_path / f"out.{suffix}").warnings
    headers = info_of(output).headers
    assert "(GPMF)" in warning and headers.xmp == b"<x:xmpmeta/>" and headers.position[4:] == PLACE[4:]
    assert says(upscale(source, tmp_path / "out.mkv"), "XMP data is dropped")


def test_what_chapters_lose_gets_a_warning(tmp_path):
    def chapters(container):
        base = container.streams[0].time_base
        container.set_chapters(
            [{"id": 1, "start": 0, "end": 1, "time_base": base, "metadata": {"title": "Eins"}}]
        )

    source = make_clip(tmp_path / "in.mkv", extras=[chapters], muxer_options={"write_crc32": "0"})
    assert not upscale(source, tmp_path / "plain.mkv").warnings
    source.write_bytes(source.read_bytes().replace(b"\x45\xdb\x81\x01", b"\x45\xdd\x81\x01"))
    assert says(upscale(source, tmp_path / "out.mkv"), "ordered or linked chapters")
    source.write_bytes(source.read_bytes().replace(b"\x43\x7c\x83und", b"\x43\x7c\x83ger"))
    assert says(upscale(source, tmp_path / "german.mkv"), "names lose their language")


@pytest.mark.parametrize(
    ("stated", "kept"),
    [("", (64, 48)), ("LayoutResX: 0\n", (64, 48)), ("LayoutResX: 9\nLayoutResY: 7\n", (9, 7))],
)
def test_ass_subtitles_get_the_size_that_they_were_laid_out_for(tmp_path, stated, kept):
    events = (
        "[Events]\nFormat: Layer, Start, End, Style, Text\nDialogue: 0,0:00:00.00,0:00:00.30,Default,Hi\n"
    )
    (script := tmp_path / "in.ass").write_text(f"[Script Info]\nScriptType: v4.00+\n{stated}\n{events}")
    upscale(make_clip(tmp_path / "in.mkv", extras=[track_of(script)]), tmp_path / "out.mkv")
    with av.open(tmp_path / "out.mkv") as container:
        lines = container.streams.subtitles[0].codec_context.extradata.decode().splitlines()
    assert [line for line in lines if "Layout" in line] == [
        f"LayoutResX: {kept[0]}",
        f"LayoutResY: {kept[1]}",
    ]


@given(st.integers(0, 1 << 40), st.binary(max_size=300))
def test_elements_read_back(number, data):
    stored = ebml.element(ebml.STEREO_MODE, number) + ebml.void(20) + ebml.element(ebml.TRACK_NAME, data)
    file, whole = io.BytesIO(stored), range(len(stored))
    assert (ebml.number(file, whole, ebml.STEREO_MODE), ebml.value(file, whole, ebml.TRACK_NAME)) == (
        number,
        data,
    )


@pytest.mark.parametrize(("suffix", "kind"), [("mkv", "matroska"), ("mp4", "mov")])
def test_damaged_headers_raise_nothing(tmp_path, suffix, kind):
    options = {"movflags": "faststart"} if suffix == "mp4" else {}
    data = make_clip(tmp_path / f"in.{suffix}", 2, muxer_options=options).read_bytes()
    for at in range(0, 700, 3):
        (tmp_path / "bad").write_bytes(data[:at] + struct.pack("B", at * 37 % 256) + data[at + 1 :])
        assert min(read_headers(tmp_path / "bad", {kind}, 0, (64, 48)).crop) >= 0
