"""Reads AVIF. Pillow gives any such file as 8-bit RGB; this adds its depth, colour tags and coding."""

import contextlib
import io
import itertools
import re
import struct
from typing import Any, cast

import av
import numpy as np
from PIL import Image, features

from vidshear.errors import InputError
from vidshear.pipeline.sizes import check_sides
from vidshear.pipeline.sources import CodingEvidence
from vidshear.video.colour import BT709, BT2020, FULL, RGB, SMPTE170M, SRGB, UNSPECIFIED
from vidshear.video.headers import boxes
from vidshear.video.log import captured_details
from vidshear.video.pixels import planes_of
from vidshear.video.pyav import open_to_read

_IS_DEEP, _HAS_12_BITS, _IS_GREY = 0x40, 0x20, 0x10  # in the third byte of `av1C`
_RED_AND_BLUE_WEIGHTS = {BT709: (0.2126, 0.0722), BT2020: (0.2627, 0.0593)}
_BT601_WEIGHTS = 0.299, 0.114
_MOST_DISAGREEMENT = 3  # between two decoders, as the mean in 8-bit code values


def opened(data: bytes) -> Image.Image:
    if not features.check("avif"):
        raise InputError("this Pillow was built without AVIF; install the one from PyPI, or give a PNG")
    try:
        image = Image.open(io.BytesIO(data), formats=["AVIF"])
        check_sides(image.size, "the picture")
        image.load()
    except (RuntimeError, Image.UnidentifiedImageError) as error:  # how Pillow reports damage here
        raise ValueError from error
    return image


def as_coded(data: bytes, shown: np.ndarray, warnings: list[str]) -> tuple[np.ndarray, CodingEvidence]:
    """`shown` is Pillow's reading. The pixels come back grey, or with 16 bits, if the file's are so."""
    flags = [content[2] for content in _properties(data, b"av1C")]
    if flags and all(flag & _IS_GREY for flag in flags) and shown.shape[2] >= 3:
        shown = np.delete(shown, (1, 2), axis=2)
    bits = max((12 if flag & _HAS_12_BITS else 10 for flag in flags if flag & _IS_DEEP), default=8)
    deep, is_lossless = None, False
    with (
        contextlib.suppress(av.FFmpegError, LookupError),
        open_to_read(io.BytesIO(data), format="mov") as file,
    ):
        packets = {packet.stream_index: packet for packet in _first_packets(file)}
        is_lossless = _is_lossless(packets[0])
        if bits > 8:
            deep = _deep_pixels(data, [packets[index] for index in range(2 - shown.shape[2] % 2)], shown)
    if bits > 8 and deep is None:
        warnings.append(f"its {bits} bits are reduced to 8; to keep them, convert it to PNG with avifdec")
    if b"tmap" in data[8 : int.from_bytes(data[:4])]:
        warnings.append("its HDR gain map is dropped")
    return _cropped(shown if deep is None else deep, data), CodingEvidence("av1", lossless=is_lossless)


def _cropped(pixels: np.ndarray, data: bytes) -> np.ndarray:
    """The box gives a size, and how far its centre is from the picture's."""
    for box in _properties(data, b"clap")[:1]:
        numbers = struct.unpack_from(">8i", box)
        width, height, right, down = (n / (d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=True))
        left, top = round(right + (pixels.shape[1] - width) / 2), round(down + (pixels.shape[0] - height) / 2)
        if (
            0 <= left <= pixels.shape[1] - width
            and 0 <= top <= pixels.shape[0] - height
            and min(width, height) >= 1
        ):
            return pixels[top : top + round(height), left : left + round(width)]
    return pixels


def colour_chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    """PNG's tag for its colours, unless viewers show them as sRGB anyway."""
    primaries, transfer, *_ = _colour_tags(data) or (UNSPECIFIED, UNSPECIFIED)
    primaries = BT709 if primaries == UNSPECIFIED else primaries
    transfer = SRGB if transfer in (UNSPECIFIED, BT709, SMPTE170M) else transfer
    if (primaries, transfer) == (BT709, SRGB):
        return []
    return [(b"cICP", bytes([primaries, transfer, RGB, True]))]


def _properties(data: bytes, kind: bytes) -> list[bytes]:
    """Of all the file's pictures. The main one's come first."""
    file = io.BytesIO(data)
    return [
        boxes.read(file, content)
        for meta in boxes.children(file, range(len(data)), b"meta")
        for group in boxes.children(file, meta[4:], b"iprp")
        for holder in boxes.children(file, group, b"ipco")
        for content in boxes.children(file, holder, kind)
    ]


def _colour_tags(data: bytes) -> tuple[int, ...] | None:
    """Primaries, transfer, matrix, and whether the range is full."""
    found = (struct.unpack_from(">3HB", tag, 4) for tag in _properties(data, b"colr") if tag[:4] == b"nclx")
    return next(((*tags[:3], tags[3] >> 7) for tags in found), None)


def _first_packets(file: av.container.InputContainer) -> list[av.Packet]:
    packets = (packet for packet in file.demux() if packet.size)
    return list(itertools.islice(packets, len(file.streams)))[::-1]  # so that a track's first one wins


def _is_lossless(packet: av.Packet) -> bool:
    """AV1 is lossless at a quantiser of 0, which only this filter's log shows."""
    with captured_details() as messages:
        av.BitStreamFilterContext("trace_headers", packet.stream).filter(av.Packet(bytes(packet)))
    return bool(re.search(r"base_q_idx +[01]+ = 0\b", "".join(text for _, _, text in messages)))


def _deep_pixels(data: bytes, packets: list[av.Packet], shown: np.ndarray) -> np.ndarray | None:
    """From the picture's packet and its alpha's. None for what only Pillow puts together, such as a grid."""
    frames = [[*packet.decode(), *cast(Any, packet.stream).decode(None)][0] for packet in packets]
    if any((frame.height, frame.width) != shown.shape[:2] for frame in frames):
        return None
    frame = frames[0]
    *_, matrix, is_full = _colour_tags(data) or (frame.colorspace, frame.color_range == FULL)
    planes = _in_rgb(frame, matrix, bool(is_full)) + [_in_rgb(alpha, RGB, True)[0] for alpha in frames[1:]]
    pixels = np.dstack(planes)
    if frames[1:] and b"prem" in data[: data.find(b"mdat")]:  # the colours are multiplied by alpha
        pixels[..., :-1] /= np.maximum(pixels[..., -1:], 1e-6)
    pixels = pixels.clip(0, 1, out=pixels)
    if pixels.shape != shown.shape or np.abs(255 * pixels - shown).mean() > _MOST_DISAGREEMENT:
        return None
    return np.rint(65535 * pixels).astype(np.uint16)


def _in_rgb(frame: av.VideoFrame, matrix: int, is_full: bool) -> list[np.ndarray]:
    """Red, green and blue, or just grey, from 0 to 1."""
    planes = [plane.astype(np.float32) for plane in planes_of(frame)]
    unit = 2 ** (frame.format.components[0].bits - 8)
    peak = 256 * unit - 1
    black, luma_span, chroma_span = (0, peak, peak) if is_full else (16 * unit, 219 * unit, 224 * unit)
    if len(planes) == 1 or matrix == RGB:  # which is coded as green, blue, red
        return [(plane - black) / luma_span for plane in planes[-1:] + planes[:-1]]
    luma = (planes[0] - black) / luma_span
    blue, red = (_at_full_size((plane - 128 * unit) / chroma_span, frame) for plane in planes[1:])
    red_weight, blue_weight = _RED_AND_BLUE_WEIGHTS.get(matrix, _BT601_WEIGHTS)
    red, blue = luma + 2 * (1 - red_weight) * red, luma + 2 * (1 - blue_weight) * blue
    return [red, (luma - red_weight * red - blue_weight * blue) / (1 - red_weight - blue_weight), blue]


def _at_full_size(chroma: np.ndarray, frame: av.VideoFrame) -> np.ndarray:
    """Centred and bilinear, as libavif shows it."""
    width, height, layout = frame.width, frame.height, frame.format
    covered = 0, 0, layout.chroma_width(2) * width / 2, layout.chroma_height(2) * height / 2
    return np.asarray(Image.fromarray(chroma).resize((width, height), Image.Resampling.BILINEAR, covered))
