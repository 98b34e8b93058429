"""Frames keep their shape and their rate, however their packets and times are stored."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import beep_time, decode, make_clip, packets_of, says, tone, upscale
from vidshear.errors import SettingsError
from vidshear.video.input_options import InputOptions
from vidshear.video.reading.decoder import until_the_next
from vidshear.video.reading.reader import VideoReader


def field_luma(number, size=(32, 16)):
    """A bar that moves on with each field. Its brightness tells the field's number."""
    luma = np.full(size[::-1], 30 + 4 * number, np.uint8)
    luma[:, number % 24 : number % 24 + 6] = 235
    return luma


class Bits:
    def __init__(self):
        self.text = ""

    def fixed(self, text):
        self.text += text
        return self

    def golomb(self, *numbers):
        for number in numbers:
            self.text += f"{number + 1:b}".zfill(2 * (number + 1).bit_length() - 1)
        return self

    def unit(self, kind):
        text = self.text + "1" + "0" * (-(len(self.text) + 1) % 8)
        return b"\0\0\0\1" + bytes([0x60 | kind]) + int(text, 2).to_bytes(len(text) // 8)


def h264_fields(path, count=48):
    """32x32 with a packet for each field, top first, written by hand: x264 codes only whole frames."""
    sequence = (
        Bits().fixed(f"{77:08b}{0:08b}{30:08b}").golomb(0, 0, 2, 1).fixed("0").golomb(1, 0).fixed("00100")
    )
    headers = sequence.unit(7) + Bits().golomb(0, 0).fixed("00").golomb(0, 0, 0).fixed("000111000").unit(8)
    packets = []
    for number in range(count):
        is_key = number % 8 == 0
        bits = Bits().golomb(0, 7, 0).fixed(f"{number % 8 // 2:04b}1{number % 2}")
        (bits.golomb(number // 8 % 2).fixed("00") if is_key else bits.fixed("0")).golomb(0)
        for block in np.hsplit(field_luma(number), 2):
            bits.golomb(25).fixed("0" * (-len(bits.text) % 8))  # raw samples follow
            bits.fixed("".join(f"{sample:08b}" for sample in [*block.ravel(), *[128] * 128]))
        packets.append(headers * is_key + bits.unit(5 if is_key else 1))
    (bare := path.with_suffix(".h264")).write_bytes(b"".join(packets))
    with av.open(str(bare)) as model, av.open(str(path), "w") as container:
        stream = container.add_stream_from_template(model.streams[0], opaque=True)
        for number, data in enumerate(packets):
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, 50), number % 8 == 0
            packet.pts, packet.dts, packet.duration = number, number, 1
            container.mux(packet)
    return path


def hevc_fields(path, order, count=48):
    options = {"x265-params": f"log-level=none:interlace={order}:lossless=1:keyint=9:min-keyint=9:scenecut=0"}
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx265", 50, options, width=32, height=16)
        for number in range(count):
            planes = np.vstack([field_luma(number), np.full((8, 32), 128, np.uint8)])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize("suffix", ["ts", "mp4", "mkv"])
@pytest.mark.parametrize("coding", ["h264", "tff", "bff"])
def test_a_packet_for_each_field_gives_whole_frames_at_the_right_rate(tmp_path, coding, suffix):
    path = tmp_path / f"in.{suffix}"
    source = h264_fields(path) if coding == "h264" else hevc_fields(path, coding)
    with VideoReader(source, InputOptions("off")) as reader:
        assert (reader.info.rate, reader.info.picture.size, reader.info.sample_aspect) == (25, (32, 32), 1)
        frames = [(frame.pts, frame.planes[0].copy()) for frame in reader.frames()]
        first = int(coding == "bff")
        for number, (_, luma) in enumerate(frames):
            np.testing.assert_array_equal(luma[first::2], field_luma(2 * number))
            np.testing.assert_array_equal(luma[1 - first :: 2], field_luma(2 * number + 1))
        assert len(frames) == 24
        assert all((next(reader.frames(pts)).planes[0] == luma).all() for pts, luma in frames[::-3])
    totals = []
    for name, segment_frames in (("whole.y4m", 500), ("parts.y4m", 16)):
        result = upscale(source, tmp_path / name, segment_frames=segment_frames)
        assert result.frames == 48 and not result.damage and not says(result, "uneven")
        totals.append((tmp_path / name).read_bytes())
    assert totals[0] == totals[1] and totals[0].startswith(b"YUV4MPEG2 W64 H64 F50:1 ")


def test_packed_b_frames_come_out_evenly(tmp_path):
    """DivX puts a B-frame into the packet before it, and an empty frame where that was due."""
    plain = make_clip(tmp_path / "plain.avi", 31, codec="mpeg4", options={"bf": "2", "g": "99", "qmax": "3"})
    with av.open(str(plain)) as model, av.open(str(source := tmp_path / "in.avi"), "w") as container:
        stream = container.add_stream_from_template(model.streams[0], opaque=True)
        key, *rest = (bytes(packet) for packet in model.demux() if packet.size)
        chunks = [key.replace(b"\0\0\1\xb3", b"\0\0\1\xb2DivX503b1393p\0\0\1\xb3", 1)]
        for predicted, first, second in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            chunks += [predicted + first, second, predicted[:5] + b"\x4f"]
        for number, data in enumerate(chunks):
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, 25), not number
            packet.pts = packet.dts = number
            container.mux(packet)
    upscale(source, tmp_path / "out.mkv", lossless=True)
    upscale(plain, tmp_path / "wanted.mkv", lossless=True)
    after = decode(tmp_path / "out.mkv")
    assert after.digests == decode(tmp_path / "wanted.mkv").digests
    assert np.diff(after.times) == pytest.approx([0.04] * 30)


def test_the_last_frame_follows_a_third_field_that_its_time_missed():
    frames = [av.VideoFrame(16, 16) for _ in range(3)]
    for frame, pts, length in zip(frames, (0, 3003, 6006), (3003, 4504, 3003), strict=True):
        frame.pts, frame.duration = pts, length
    assert [each[1:] for each in until_the_next(iter(frames), 3003)] == [
        (0, 3003),
        (3003, 4504),
        (7507, 3003),
    ]


@pytest.mark.parametrize("frames", [47, 48])
def test_soft_pulldown_whose_last_frame_lacks_its_flag_stays_even(tmp_path, frames):
    rate = Fraction(30000, 1001)
    source = make_clip(tmp_path / "in.m2v", frames, codec="mpeg2video", rate=rate, options={"qmax": "3"})
    data = bytearray(source.read_bytes())
    extensions = [at for at in range(len(data)) if data[at : at + 4] == b"\0\0\1\xb5"]
    for at in (at for at in extensions if data[at + 4] >> 4 == 1):
        data[at + 5] &= ~0x08  # the sequence may hold fields
    for number, at in enumerate([at for at in extensions if data[at + 4] >> 4 == 8][:-1]):
        data[at + 7] |= (0x82, 0x00, 0x02, 0x80)[number % 4]  # which field is first, and whether it repeats
    source.write_bytes(data)
    assert upscale(source, tmp_path / "out.mp4").scan == "telecined film"
    assert np.diff(decode(tmp_path / "out.mp4").times) == pytest.approx(
        [1001 / 24000] * (frames - 1), abs=1e-4
    )


@pytest.mark.parametrize("segment_frames", [500, 8])
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("in.h264", {}),
        ("in.hevc", {"codec": "libx265"}),
        ("in.m2v", {"codec": "mpeg2video"}),
        ("in.mjpeg", {"codec": "mjpeg", "pix_fmt": "yuvj420p", "tags": {}}),
    ],
)
def test_a_bare_stream_takes_the_rate_that_is_given(tmp_path, name, kind, segment_frames):
    source = make_clip(tmp_path / name, 24, **kind)
    result = upscale(source, tmp_path / "out.mp4", rate="14.985", segment_frames=segment_frames)
    assert not says(result, "--rate") and not result.damage
    assert decode(tmp_path / "out.mp4").times == pytest.approx(np.arange(24) / 14.985, abs=1e-4)
    assert says(upscale(source, tmp_path / "own.mp4"), "--rate sets another") == (name == "in.mjpeg")


def test_a_video_with_times_refuses_a_rate(tmp_path):
    with pytest.raises(SettingsError, match="has its own times"):
        upscale(make_clip(tmp_path / "in.mp4"), tmp_path / "out.mp4", rate=12)


def test_audio_that_an_edit_list_hides_does_not_lengthen_matroska(tmp_path):
    audio = tone("aac", 2, start=-1, beep_at=0.4)
    source = make_clip(tmp_path / "in.mp4", times=range(-25, 25), extras=[audio])
    upscale(source, output := tmp_path / "out.mkv")
    with av.open(str(output)) as container:
        assert container.duration / av.time_base == pytest.approx(1, abs=0.2)
        assert getattr(container.streams.audio[0].codec_context, "initial_padding", 0) < 0.16 * 48000
    assert packets_of(output, "video")[0][0] < 0.16
    assert beep_time(output) - decode(output).times[0] == pytest.approx(0.4, abs=0.003)


@pytest.mark.parametrize("beyond", [2, 6, 30, 90])
def test_a_fragmented_mp4_that_ends_inside_a_header_keeps_its_whole_fragments(tmp_path, beyond):
    options = {"options": {"g": "10", "bf": "0"}, "muxer_options": {"movflags": "frag_keyframe+empty_moov"}}
    source = make_clip(tmp_path / "in.mp4", 30, **options)
    assert upscale(source, tmp_path / "whole.mp4").damage is None
    data = source.read_bytes()
    source.write_bytes(data[: data.rindex(b"moof") - 4 + beyond])
    result = upscale(source, tmp_path / "out.mp4")
    assert result.frames == 20 and "breaks off at 0:00.8" in result.damage
