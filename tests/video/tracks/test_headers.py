"""What lies in a file's headers, out of PyAV's sight, is kept or named in a warning."""

import io
import struct
from fractions import Fraction

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.clips import decode, make_clip, packets_of, says, tone, track_of, upscale
from tests.video.tracks.test_tracks import chapters, jpeg
from vidshear.storage import locate
from vidshear.video.headers import boxes, ebml
from vidshear.video.headers.boxes import box
from vidshear.video.headers.editing import MatroskaAdditions, Mp4Additions
from vidshear.video.headers.projection import Sphere
from vidshear.video.headers.reading import POSITION, XMP_MARK, read_headers
from vidshear.video.reading.reader import VideoReader

SPHERE = Sphere(False, (90 << 16, -10 << 16, 0), (0, 0, 1 << 30, 1 << 30), 0)
HDR10 = "mastering-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):cll=1000,400"
GPS = b"GPS $GPRMC,120000.00,A,4851.50,N,00217.67,E"
PLACE = b"\0\x12\x15\xc7+48.8584+002.2945/"


def clip_with(path, additions, **keywords):
    make_clip(
        path,
        extras=[*keywords.pop("extras", ()), lambda out: additions.reserve(out, 0)],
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
    audios = [tone("flac", 0.4, language="por", title="Rio"), tone("flac", 0.4, language="chi")]
    source = clip_with(tmp_path / "in.mkv", additions, extras=audios)
    assert not upscale(source, tmp_path / "out.mkv").warnings
    assert info_of(tmp_path / "out.mkv").headers.languages == {1: "pt-BR", 2: "zh-Hant"}
    assert [metadata.get("title") for _, _, metadata, _ in decode(tmp_path / "out.mkv").tracks] == [
        None,
        "Rio",
        None,
    ]
    for suffix in ("mp4", "mov"):
        output = tmp_path / f"out.{suffix}"
        assert not upscale(source, output, audio_codec="aac").warnings
        assert info_of(output).headers.languages == {1: "pt-BR", 2: "zh-Hant"}
        assert [metadata.get("name") for _, _, metadata, _ in decode(output).tracks] == [None, "Rio", None]
    assert says(upscale(source, tmp_path / "out.ts"), "(pt-BR, zh-Hant) is dropped")


@pytest.mark.parametrize("suffix", ["mp4", "mov"])
def test_xmp_and_a_position_are_kept(tmp_path, suffix):
    additions = Mp4Additions(
        b"", box(POSITION, PLACE) + box(b"GPMF", b"1234"), box(b"uuid", XMP_MARK, b"<x:xmpmeta/>")
    )
    source = clip_with(tmp_path / "in.mp4", additions)
    output = tmp_path / f"out.{suffix}"
    assert not upscale(source, output).warnings
    headers = info_of(output).headers
    assert headers.user_data == [(b"GPMF", b"1234")]
    assert headers.xmp == b"<x:xmpmeta/>" and headers.position[4:] == PLACE[4:]
    result = upscale(source, tmp_path / "out.mkv")
    assert says(result, "XMP data is dropped") and says(result, "(GPMF) is dropped")


def test_tags_of_any_name_are_kept_beside_cover_art(tmp_path):
    def tags(container):
        container.metadata.update(title="Film", GAFFER="Zoë Lee")
        container.add_attachment("cover.jpg", "image/jpeg", jpeg())

    assert not upscale(make_clip(tmp_path / "in.mkv", extras=[tags]), tmp_path / "out.mp4").warnings
    after = decode(tmp_path / "out.mp4")
    assert (after.metadata["title"], after.metadata["GAFFER"]) == (
        "Film",
        "Zoë Lee",
    ) and "mjpeg" in after.codecs


MOTION = boxes.DataTrack(
    bytes(8) + b"meta" + bytes(12) + b"Motion\0",
    box(b"nmhd", bytes(4)),
    (1).to_bytes(8) + box(b"mett", (1).to_bytes(8), b"\0application/motion\0"),
    describes_video=True,
)


def motion(container):
    track = container.add_data_stream("bin_data")
    track.time_base = unit = Fraction(1, 1000)
    packets = [av.Packet(f"turn {number}".encode()) for number in range(4)]
    for number, packet in enumerate(packets):
        packet.stream, packet.time_base, packet.duration = track, unit, 120
        packet.pts = packet.dts = 120 * number
    return packets


@pytest.mark.parametrize(("suffix", "flags"), [("mp4", {}), ("mov", {}), ("mp4", {"segment_frames": 8})])
def test_a_data_track_is_kept_with_its_description(tmp_path, suffix, flags):
    source = clip_with(tmp_path / "in.mp4", Mp4Additions(data_tracks={1: MOTION}), extras=[motion, chapters])
    output = tmp_path / f"out.{suffix}"
    assert not upscale(source, output, **flags).warnings
    assert info_of(output).headers.data_tracks == {1: MOTION}
    assert packets_of(output, "data") == packets_of(source, "data") != []
    assert says(
        upscale(source, tmp_path / "out.mkv"), "track 1 is dropped, since .mkv cannot hold it; .mp4 can"
    )


def chapter(name, start, end=None, *more):
    times = [ebml.element(kind, ms * 10**6) for kind, ms in ((0x91, start), (0x92, end)) if ms is not None]
    title = ebml.element(0x80, ebml.element(0x85, name.encode()) + ebml.element(0x437C, b"ger"))
    return ebml.element(0xB6, b"".join([*times, ebml.element(0x73C4, ord(name)), title, *more]))


def edition(*parts):
    return ebml.element(0x45B9, b"".join(parts))


def test_matroskas_chapters_are_kept_whole(tmp_path):
    ordered, opening = ebml.element(0x45DD, 1), chapter("O", 0, 9000, ebml.element(0x6E67, bytes(range(16))))
    nested = chapter("A", 0, 400, chapter("B", 0), chapter("C", 100), chapter("D", 300))
    editions = edition(nested, chapter("E", 400)) + edition(ordered, opening, chapter("F", 300, 400))
    links = {kind: bytes([number]) * 16 for number, kind in enumerate(ebml.IDENTIFIERS, 1)}
    elements = {kind: ebml.element(kind, link) for kind, link in links.items()}
    source = clip_with(tmp_path / "in.mkv", MatroskaAdditions(to_info=elements, editions=editions))
    assert not upscale(source, tmp_path / "out.mkv").warnings
    headers = info_of(tmp_path / "out.mkv").headers
    assert (headers.editions, headers.identifiers) == (editions, links)
    assert "title" not in decode(tmp_path / "out.mkv").metadata

    upscale(source, tmp_path / "part.mkv", start="0.2", duration="0.16")
    headers = info_of(tmp_path / "part.mkv").headers
    nested = chapter("A", 0, 160, chapter("C", 0), chapter("D", 100))
    assert headers.editions == edition(nested) + edition(ordered, chapter("F", 100, 160))
    assert not set(headers.identifiers.values()) & set(links.values())
    result = upscale(source, tmp_path / "out.mp4")
    assert says(result, "become one plain list; .mkv keeps them") and says(result, "its link to the file")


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
        assert min(read_headers(locate(tmp_path / "bad"), {kind}, 0, (64, 48)).crop) >= 0


def picture_header(path):
    """The file, and the video track's element for its picture."""
    file = io.BytesIO(data := path.read_bytes())
    track = next(ebml.elements(file, ebml.section(file, range(len(data)), ebml.TRACKS), ebml.TRACK))
    return file, next(ebml.elements(file, track, ebml.VIDEO))


def hdr10_clip(path):
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": 16, "color_range": 1}
    return make_clip(path, 16, pix_fmt="yuv420p10le", tags=tags, options={"x264-params": HDR10}, audio="aac")


@pytest.mark.parametrize(
    ("suffix", "codec", "segment_frames"), [("mkv", "h264", 8), ("mkv", "hevc", 500), ("webm", "av1", 8)]
)
def test_hdr10_is_in_matroskas_header(tmp_path, suffix, codec, segment_frames):
    source, output = hdr10_clip(tmp_path / "in.mp4"), tmp_path / f"out.{suffix}"
    upscale(source, output, codec=codec, segment_frames=segment_frames)
    file, picture = picture_header(output)
    [colour] = ebml.elements(file, picture, 0x55B0)
    [mastering] = ebml.elements(file, colour, 0x55D0)
    assert [ebml.number(file, colour, kind) for kind in (0x55BA, 0x55BC, 0x55BD)] == [16, 1000, 400]
    values = [struct.unpack(">d", ebml.value(file, mastering, kind))[0] for kind in range(0x55D1, 0x55DB)]
    assert values == [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 1000, 0.005]
    assert len((after := decode(output)).frames) == 16 and "title" not in after.tracks[0][2]


@pytest.mark.parametrize(("suffix", "codec"), [("mkv", "ffv1"), ("mkv", "prores"), ("mov", "prores")])
def test_the_header_keeps_hdr10_for_a_codec_that_cannot(tmp_path, suffix, codec):
    source, output = hdr10_clip(tmp_path / "in.mp4"), tmp_path / f"out.{suffix}"
    assert not says(upscale(source, output, codec=codec, segment_frames=8), "HDR10")
    before, after = info_of(source).hdr10, info_of(output).hdr10
    assert after.light == before.light == (1000, 400)
    assert list(map(float, after.display)) == pytest.approx(list(map(float, before.display)))
    assert says(upscale(output, tmp_path / "out.y4m"), "HDR10 metadata is dropped")


@pytest.mark.parametrize("segment_frames", [8, 500])
@pytest.mark.parametrize(
    ("aspect", "shown"), [(Fraction(3, 2), (192, 96)), (Fraction(10, 11), (120, 99)), (Fraction(1), None)]
)
def test_the_display_size_is_in_matroskas_header(tmp_path, aspect, shown, segment_frames):
    source = make_clip(tmp_path / "in.mp4", 16, tags={"sample_aspect_ratio": aspect})
    upscale(source, output := tmp_path / "out.mkv", segment_frames=segment_frames)
    info = info_of(output)
    assert (info.headers.display_size, info.sample_aspect, info.picture.size) == (shown, aspect, (128, 96))


def large_box(kind, content):
    return struct.pack(">I4sQ", 1, kind, 16 + len(content)) + content


def with_movie(path, more=b"", after=b"", make=box):
    """An MP4 whose last box, the movie, is made anew."""
    data = make_clip(path, 2).read_bytes()
    movie = boxes.child(io.BytesIO(data), range(len(data)), b"moov")
    path.write_bytes(data[: movie.start - 8] + make(b"moov", data[movie.start :] + more) + after)
    return path


def test_boxes_with_64_bit_sizes_are_read(tmp_path):
    more = large_box(b"udta", large_box(POSITION, PLACE) + large_box(b"GPMF", b"1234"))
    source = with_movie(tmp_path / "in.mp4", more, large_box(b"uuid", XMP_MARK + b"<x/>"), large_box)
    headers = info_of(source).headers
    assert (headers.xmp, headers.position) == (b"<x/>", PLACE) and headers.user_data == [(b"GPMF", b"1234")]


@pytest.mark.parametrize(
    ("more", "after", "named"),
    [
        (box(b"gps ", bytes(16)), b"", "GPS data and other boxes (gps)"),
        (b"", box(b"free", GPS), "GPS data"),
        (b"", box(b"skip", b"LIGOGPSINFO"), "GPS data"),
        (b"", box(b"free", box(b"thum", bytes(99)), box(b"gps ", b"1")), "GPS data"),
        (b"", box(b"gps0", bytes(32)) + box(b"gsen", bytes(9)), "GPS data and other boxes (gps0, gsen)"),
        (b"", box(b"uuid", bytes(range(32))), "boxes (uuid)"),
        (box(b"uuid", bytes(range(32))), b"", "boxes (uuid)"),
        (box(b"udta", box(b"AMBA", b"1")), b"", None),
        (
            box(b"iods", bytes(16)) + box(b"free", bytes(99)),
            box(b"free", b"IsoMedia File") + b"\xfe" * 20,
            None,
        ),
    ],
    ids=range(9),
)
def test_a_makers_own_boxes_are_named(tmp_path, more, after, named):
    warnings = upscale(with_movie(tmp_path / "in.mp4", more, after), tmp_path / "out.mp4").warnings
    assert [named in warning for warning in warnings] == ([True] if named else [])


def camcorder_clip(path, zone):
    """AVCHD's note on its date, before the first frame."""
    note = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
    note += bytes.fromhex(f"02 18{zone:02x}201107 1914012030")
    unit = b"\0\0\0\1\6\5" + bytes([len(note)]) + note + b"\x80"
    data = make_clip(path, 4).read_bytes()
    at = data.index(b"\0\0\1\x65")
    path.write_bytes(data[:at] + unit + data[at:])
    return path


@pytest.mark.parametrize(("suffix", "key"), [("mp4", "date"), ("mov", "date"), ("mkv", "DATE_RECORDED")])
@pytest.mark.parametrize(
    ("zone", "offset", "utc"),
    [
        (0x12, "+09:00", "13T16:20"),
        (0x27, "-03:30", "14T04:50"),
        (0x44, "+02:00", "13T23:20"),  # with the flag of summer time
        (0xFF, "", "14T01:20"),
    ],
)
def test_a_camcorders_time_zone_is_kept(tmp_path, suffix, key, zone, offset, utc):
    result = upscale(camcorder_clip(tmp_path / "in.h264", zone), tmp_path / f"out.{suffix}")
    tags = decode(tmp_path / f"out.{suffix}").metadata
    assert (tags[key], tags["creation_time"]) == (f"2011-07-14T01:20:30{offset}", f"2011-07-{utc}:30.000000Z")
    assert any("time zone" in note for note in result.notes) == (not offset)
