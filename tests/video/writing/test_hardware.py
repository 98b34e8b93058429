"""The choices that are made for hardware encoders. No such encoder is opened with its hardware."""

import json
import platform
import struct
import zlib
from fractions import Fraction

import av
import pytest
from av.bitstream import BitStreamFilterContext
from av.codec.context import Flags

from tests.clips import assert_same_pictures, decode, make_clip, upscale
from vidshear import SettingsError
from vidshear.jobs import tasks
from vidshear.options import Options
from vidshear.video import codecs
from vidshear.video.encoders import FAMILIES, Description, describe
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import choose_format
from vidshear.video.writing.packet_file import PacketFile

# As FFmpeg lists them, for the builds that lack these encoders.
FORMATS = {
    "nvenc": "yuv420p nv12 p010le yuv444p p016le nv16 p210le yuv444p16le bgr0 bgra x2rgb10le gbrp",
    "amf": "nv12 yuv420p p010le bgr0 bgra x2bgr10le",
    "h264_qsv": "nv12",
    "mjpeg_qsv": "nv12 yuyv422 bgra",
    "qsv": "nv12 p010le p012le yuyv422 y210le bgra vuyx",
    "prores_videotoolbox": "yuv420p nv12 p010le nv16 p210le nv24 p410le bgra",
    "videotoolbox": "nv12 yuv420p bgra p010le p210le",
    "mf": "nv12 yuv420p",
    "v4l2m2m": "yuv420p nv12",
}
BUILT_IN = sorted(
    name
    for name in av.codecs_available
    if name.endswith(("_nvenc", "_qsv", "_amf", "_videotoolbox", "_mf", "_v4l2m2m"))
    and not name.startswith(("prores", "h263"))
    and describe(name, ())
)


@pytest.fixture
def form_for(tmp_path, monkeypatch):
    def describe_any(name, muxers):
        codec, _, ending = name.partition("_")
        formats = tuple((FORMATS.get(name) or FORMATS[ending]).split())
        is_intra_only = codec in ("mjpeg", "prores")
        return describe(name, muxers) or Description(
            name, codec, muxers, formats, is_intra_only=is_intra_only
        )

    def form_for(codec, pix_fmt="yuv420p", machine="x86_64", size=(1920, 1080), **flags):
        with VideoReader(make_clip(tmp_path / "in.mkv", 1, codec="ffv1", pix_fmt=pix_fmt)) as reader:
            monkeypatch.setattr(platform, "machine", lambda: machine)
            encoding = Options({"codec": codec, **flags}).encoding
            return choose_format(reader.info, codecs.CONTAINERS["mkv"], encoding, size)

    monkeypatch.setattr(codecs, "describe", describe_any)
    return form_for


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_source_becomes_420_and_the_options_exist(form_for, name):
    for pix_fmt in ("yuv411p", "yuv422p", "yuva444p", "gray", "bgra", "yuv444p12le"):
        form = form_for(name, pix_fmt, machine="arm64")
        assert form.pixel_format in ("yuv420p", "nv12", "p010le")
        assert form.layout.depth == 8 or not name.startswith("h264")
    known = av.CodecContext.create(name, "w").supported_options
    assert form.options.keys() <= {option.name for option in (*known.generic, *known.private)}


@pytest.mark.parametrize(("codec", "source", "result", "cause"), [
    ("h264_nvenc", "yuv420p", "yuv420p", None),
    ("h264_nvenc", "yuv411p", "yuv420p", None),
    ("h264_nvenc", "yuv420p10le", "yuv420p", "--pixel-format p010le keeps it"),
    ("hevc_nvenc", "yuv420p10le", "p010le", None),
    ("av1_nvenc", "yuv444p", "yuv420p", "not all hardware codes it; if yours does, --pixel-format yuv444p"),
    ("h264_amf", "yuv444p", "yuv420p", "h264_amf cannot hold it"),
    ("av1_amf", "yuv422p10le", "p010le", "av1_amf cannot hold it"),
    ("hevc_qsv", "yuv422p", "nv12", "--pixel-format yuyv422 keeps it"),
    ("hevc_videotoolbox", "yuv422p10le", "p010le", "--pixel-format p210le keeps it"),
    ("prores_videotoolbox", "yuv422p10le", "p210le", None),
    ("h264_mf", "yuv420p", "nv12", None),
    ("hevc_mf", "yuv420p10le", "nv12", "hevc_mf cannot hold it"),
    ("h264_v4l2m2m", "yuv420p", "yuv420p", None),
])  # fmt: skip
def test_the_pixel_format_and_the_cause_of_a_conversion(form_for, codec, source, result, cause):
    form = form_for(codec, source, size=(64, 48))  # enlarged, the chroma would lose nothing
    assert form.pixel_format == result
    assert [cause in text for text in form.warnings if "converted" in text] == ([True] if cause else [])


@pytest.mark.parametrize(("codec", "name"), [("hevc_nvenc", "yuv444p"), ("h264_v4l2m2m", "nv12")])
def test_another_pixel_format_can_be_asked_for(form_for, codec, name):
    assert form_for(codec, pixel_format=name).pixel_format == name


# At CRF 23, 1080p25 gets 0.1 bits a pixel.
@pytest.mark.parametrize(("codec", "flags", "options"), [
    ("hevc_nvenc", {}, {"cq": "18", "rc": "vbr", "b": "0"}),
    ("av1_qsv", {}, {"global_quality": "18"}),
    ("mjpeg_qsv", {"crf": 0}, {"global_quality": "100"}),
    ("mjpeg_qsv", {"crf": 51}, {"global_quality": "3"}),
    ("hevc_amf", {"crf": 51}, {"qp_i": "51", "qp_p": "51", "rc": "cqp"}),
    ("av1_amf", {"crf": 51}, {"qp_i": "255", "qp_p": "255", "rc": "cqp"}),
    ("h264_videotoolbox", {"crf": 20, "machine": "arm64"}, {"flags": "+qscale", "global_quality": "7316"}),
    ("h264_videotoolbox", {"crf": 23}, {"b": "5184000"}),
    ("prores_videotoolbox", {}, {}),
    ("h264_mf", {"crf": 23}, {"rate_control": "quality", "quality": "56", "b": "5184000"}),
    ("h264_mf", {"encoder_options": {"quality": "9"}}, {"quality": "9", "b": "9236838"}),
    ("h264_mf", {"encoder_options": {"b": "2M"}}, {"b": "2M"}),
    ("h264_v4l2m2m", {"crf": 29}, {"b": "2592000"}),
    ("h264_v4l2m2m", {}, {"b": "9236838"}),
])  # fmt: skip
def test_the_quality(form_for, codec, flags, options):
    found = dict(form_for(codec, **flags).options)
    found.pop("chroma_sample_location", None)
    assert found == options


def test_a_bit_rate_reaches_the_encoder(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "mpeg4", FAMILIES["v4l2m2m"])
    with VideoReader(make_clip(tmp_path / "in.mkv", 1)) as reader:
        encoding = Options({"codec": "mpeg4", "crf": 23}).encoding
        form = choose_format(reader.info, codecs.CONTAINERS["mkv"], encoding, (640, 480))
    assert Encoder(form, 1).context.bit_rate == 768000


def test_an_encoder_that_does_not_open_names_the_pixel_format(tmp_path):
    with pytest.raises(SettingsError, match=r"as yuv420p .*change --pixel-format"):
        upscale(make_clip(tmp_path / "in.mp4", 2), tmp_path / "out.mov", codec="h263", size="130x100")


@pytest.fixture
def late_header(monkeypatch):
    """Makes SVT-AV1 behave as av1_qsv does, by the same filter: its header comes beside its key frames."""
    open_encoder, packets = Encoder._open, Encoder._packets

    def open_without_header(self):
        self.context.flags &= ~Flags.global_header
        open_encoder(self)
        assert not self.context.extradata
        self.extract = BitStreamFilterContext("extract_extradata", av.Codec("av1", "r"))

    def with_header(self, picture):
        return (each for packet in packets(self, picture) for each in self.extract.filter(packet))

    monkeypatch.setattr(Encoder, "_open", open_without_header)
    monkeypatch.setattr(Encoder, "_packets", with_header)


@pytest.mark.parametrize("suffix", ["mkv", "webm", "mp4"])
@pytest.mark.parametrize("flags", [{}, {"segment_frames": 8}])
def test_a_header_that_comes_with_a_packet_reaches_the_file(tmp_path, late_header, suffix, flags):
    source, output = make_clip(tmp_path / "in.mp4", 24, audio="aac"), tmp_path / f"out.{suffix}"
    upscale(source, output, codec="av1", **flags)
    assert_same_pictures(decode(source), decode(output))
    with av.open(output) as container:
        assert len(container.streams.video[0].codec_context.extradata) > 4


def as_version_1(path):
    stored = PacketFile(path)
    data = struct.pack("<16sHI", b"vidshear packets", 1, len(stored.codec_header)) + stored.codec_header
    for each in stored.packets(Fraction(1)):
        data += struct.pack("<qqq?II", each.pts, each.dts, each.duration, each.is_keyframe, each.size, 0)
        data += bytes(each)
    notes = json.dumps({key: stored.notes[key] for key in ("frames", "damage", "warnings")}).encode()
    data += notes + struct.pack("<I", len(notes))
    path.write_bytes(data + struct.pack("<I", zlib.crc32(data)))


@pytest.mark.parametrize(("codec", "resumed"), [("av1", 16), ("vp9", 24), ("h264", 24)])
def test_segments_of_version_1_are_kept_unless_the_header_is_lost(tmp_path, request, codec, resumed):
    def interrupt(*_):
        raise KeyboardInterrupt

    if codec == "av1":
        request.getfixturevalue("late_header")
    source, output = make_clip(tmp_path / "in.mp4", 24), tmp_path / "out.mkv"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tasks, "join", interrupt)
        upscale(source, output, codec=codec, segment_frames=8)
    for path in tmp_path.rglob("*.segment"):
        as_version_1(path)
    assert upscale(source, output, codec=codec, segment_frames=8).resumed_frames == resumed
    assert_same_pictures(decode(source), decode(output))
