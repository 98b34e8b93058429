"""What discs, broadcasts and camcorders hold beside the picture and the audio."""

import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import decode, make_clip, packets_of, says, upscale
from tests.fields import NTSC, fields_of, woven, write
from vidshear.video.headers.camcorders import recording_date
from vidshear.video.pixels import side_data_of

MPEG2 = {"codec": "mpeg2video", "options": {"qmin": "4", "qmax": "4"}}


def noise(number, size):
    return np.random.default_rng(number).integers(256, size=(size[1], size[0], 3), dtype=np.uint8)


def dvd_subtitle(x, y):
    """A block of 16 by 4 pixels."""
    area = (x << 12 | x + 15).to_bytes(3) + (y << 12 | y + 3).to_bytes(3)
    commands = b"\0\0\0\x0c\x03\x32\x10\x04\xff\xf0\x05" + area + b"\x06\0\x04\0\x08\x01\xff"
    return struct.pack(">HH", 12 + len(commands), 12) + b"\0\x01" * 4 + commands


def blu_ray_subtitle(x, y):
    def segment(kind, body):
        return struct.pack(">BH", kind, len(body)) + body

    rows = b"\0\x90\x01\0\0" * 4
    return (
        segment(0x16, struct.pack(">HHBHBBBBHBBHH", 720, 480, 0x10, 0, 0x80, 0, 0, 1, 0, 0, 0, x, y))
        + segment(0x17, struct.pack(">BB4H", 1, 0, x, y, 16, 4))
        + segment(0x14, bytes([0, 0, 1, 235, 128, 128, 255]))
        + segment(0x15, b"\0\0\0\xc0" + (len(rows) + 4).to_bytes(3) + struct.pack(">HH", 16, 4) + rows)
        + segment(0x80, b"")
    )


def subpictures(codec, cues):
    """An extra: each cue is its time in seconds, and its bytes."""

    def add(container):
        track = container.add_mux_stream(codec, time_base=Fraction(1, 1000))
        for seconds, data in cues:
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.pts, packet.dts = (
                track,
                Fraction(1, 1000),
                1000 * seconds,
                1000 * seconds,
            )
            yield packet

    return add


def buffer_and_places(path):
    with av.open(str(path)) as container:
        track = container.streams.subtitles[0]
        header = track.codec_context.extradata
        return header, [
            (part.x, part.y) for packet in container.demux(track) if packet.size for part in packet.decode()
        ]


def test_a_subtitle_whose_first_line_comes_late_is_kept_with_its_canvas(tmp_path):
    cue = subpictures("dvd_subtitle", [(58, dvd_subtitle(300, 500))])
    source = make_clip(
        tmp_path / "in.vob", 400, size=(96, 288), rate=5, draw=noise, extras=[cue], muxer="vob", **MPEG2
    )
    with av.open(str(source)) as container:
        assert not container.streams.subtitles
    result = upscale(source, tmp_path / "out.mkv", scale=1.1, start=56, duration=3)
    assert buffer_and_places(tmp_path / "out.mkv") == (b"size: 720x576\n", [(300, 500)])
    assert packets_of(tmp_path / "out.mkv", "subtitles")[0][0] == pytest.approx(2, abs=0.3)
    assert not says(result, "track")
    result = upscale(source, tmp_path / "out.webm", scale=1.1, start=57.5, duration=1)
    assert says(result, "(dvd_subtitle) is dropped")


@pytest.mark.parametrize(
    ("codec", "make"), [("dvd_subtitle", dvd_subtitle), ("hdmv_pgs_subtitle", blu_ray_subtitle)]
)
def test_subtitles_stay_in_place_after_a_crop(tmp_path, codec, make):
    cues = subpictures(codec, [(0, make(300, 380)), (1, make(2, 450))])
    source = make_clip(tmp_path / "in.mkv", 3, size=(720, 480), rate=1, extras=[cues])
    upscale(source, tmp_path / "out.mkv", scale=1.1, crop="60:60:8:8")
    moved = [data for _, _, data in packets_of(tmp_path / "out.mkv", "subtitles")]
    wanted = [make(292, 320), make(0, 356)]
    assert moved == [
        data.replace(struct.pack(">HH", 720, 480), struct.pack(">HH", 704, 360)) for data in wanted
    ]
    with av.open(str(tmp_path / "out.mkv")) as container:
        assert container.streams.subtitles[0].codec_context.extradata == (
            b"size: 704x360\n" if "dvd" in codec else None
        )


def with_captions(path, lumas, flag):
    """Each frame's are its number, in twenty triplets."""
    bare = write(path.with_suffix(".m2v"), lumas, flag, **MPEG2).read_bytes()
    triplets = [bytes([0xFC, 0, number % 4, 0xFA, number, 0]) * 10 for number in range(len(lumas))]
    pieces = re.split(b"(?=\0\0\1\1)", bare)
    marked = (
        b"\0\0\1\xb2GA94\x03\x54\xff" + own + b"\xff" + piece
        for own, piece in zip(triplets, pieces[1:], strict=True)
    )
    path.write_bytes(pieces[0] + b"".join(marked))
    return b"".join(triplets)


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize(("cadence", "pictures"), [("whole", 20), ("video", 40), ("film", 16)])
def test_closed_captions_are_kept_in_order_at_any_rate(tmp_path, codec, cadence, pictures):
    wanted = with_captions(source := tmp_path / "in.mpv", woven(fields_of(cadence, pictures)), "tff")
    result = upscale(source, tmp_path / "out.mp4", codec=codec, segment_frames=8)
    found = [bytes(side_data_of(frame).get("A53_CC") or b"") for frame in decode(tmp_path / "out.mp4").frames]
    assert len(found) == pictures and b"".join(found) == wanted and not says(result, "dropped")
    assert says(upscale(source, tmp_path / "out.webm"), "closed captions are dropped")


def test_a_tapes_date_and_timecode_are_kept(tmp_path):
    tags = {"creation_time": "2003-07-14T10:20:30Z", "timecode": "00:12:34;05"}
    source = make_clip(
        tmp_path / "in.dv",
        2,
        size=(720, 480),
        codec="dvvideo",
        pix_fmt="yuv411p",
        rate=NTSC,
        extras=[lambda container: container.metadata.update(tags)],
    )
    upscale(source, tmp_path / "out.mov", scale=1.1, deinterlace="on")
    after = decode(tmp_path / "out.mov")
    assert after.metadata["creation_time"] == "2003-07-14T10:20:30.000000Z"
    assert after.tracks[0][2]["timecode"] == "00:12:34;10"


def test_films_timecode_counts_its_own_frames(tmp_path):
    write(tmp_path / "bare.mkv", woven(fields_of("film", 24)))
    with av.open(str(tmp_path / "bare.mkv")) as bare, av.open(str(tmp_path / "in.mkv"), "w") as tagged:
        tagged.metadata["timecode"], track = "01:00:00;25", tagged.add_stream_from_template(bare.streams[0])
        for packet in (packet for packet in bare.demux() if packet.size):
            packet.stream = track
            tagged.mux(packet)
    upscale(tmp_path / "in.mkv", tmp_path / "out.mkv")
    assert decode(tmp_path / "out.mkv").metadata["TIMECODE"] == "01:00:00:20"


@pytest.mark.parametrize(
    ("entries", "date"),
    [
        ("02 1802201112 1924000003 03", "2011-12-24T00:00:03+01:00"),
        ("02 18ffffffff 19ffffffff", None),
        ("09 18", None),
        ("", None),
    ],
)
def test_avchds_date(entries, date):
    packet = bytes.fromhex("00000001 060520 17ee8c60f84d11d98cd60800200c9a66 4d44504d" + entries)
    assert recording_date("h264", memoryview(packet)) == date


def test_a_title_that_goes_on_in_the_next_file_is_not_damaged(tmp_path):
    data = make_clip(
        tmp_path / "whole.vob", 30, size=(160, 120), draw=noise, muxer="dvd", **MPEG2
    ).read_bytes()
    middle = len(data) // 4096 * 2048
    (first := tmp_path / "VTS_01_1.VOB").write_bytes(data[:middle])
    assert upscale(first, tmp_path / "alone.mkv").damage
    (tmp_path / "VTS_01_2.VOB").write_bytes(data[middle:])
    result = upscale(first, tmp_path / "out.mkv")
    assert result.damage is None and says(result, "goes on in VTS_01_2.VOB") and not says(result, "track")
