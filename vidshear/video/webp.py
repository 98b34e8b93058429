"""Reads animated WebP, which FFmpeg's libraries cannot, by turning it into a lossless video in memory."""

import functools
import io
import re
import warnings
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from vidshear.errors import InputError
from vidshear.storage import Place
from vidshear.video.pyav import open_to_write

_MILLISECOND = Fraction(1, 1000)
_IS_ANIMATED, _HAS_ALPHA = 0x02, 0x10
_TOO_SHORT, _SHOWN_INSTEAD = 10, 100  # as in browsers


@dataclass(frozen=True)
class Animation:
    video: bytes  # Matroska
    plays: int  # 0 for ever
    is_lossy: bool


def animation_of(path: Place) -> Animation | None:
    """None for any other file."""
    if not path.is_file():
        return None
    with path.open() as file:
        head = file.read(21)
    if not (re.fullmatch(rb"RIFF....WEBPVP8X.....", head, re.DOTALL) and head[20] & _IS_ANIMATED):
        return None
    return _converted(path, path.status())


@functools.lru_cache(maxsize=1)  # a job opens its input several times
def _converted(path: Place, _version: object) -> Animation:
    from PIL import Image, ImageSequence

    with path.open() as file:
        data, stored, lengths = file.read(), io.BytesIO(), []
    # Frames that are opaque may still leave some of the canvas clear, which Pillow would make black.
    with_alpha = data[:20] + bytes([data[20] | _HAS_ALPHA]) + data[21:]
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(with_alpha)) as image,
            open_to_write(stored, "matroska") as output,
        ):
            for picture in ImageSequence.Iterator(image):
                frame = av.VideoFrame.from_ndarray(np.asarray(picture.convert("RGBA")), "rgba")
                length = round(picture.info.get("duration", 0))
                lengths.append(length if length > _TOO_SHORT else _SHOWN_INSTEAD)
                if len(lengths) == 1:
                    rate = Fraction(1000, lengths[0])
                    stream = output.add_stream("ffv1", rate, {"g": "1"}, time_base=_MILLISECOND)
                    assert isinstance(stream, av.VideoStream)
                    context, time = stream.codec_context, 0
                    context.width, context.height, context.pix_fmt = *image.size, "bgra"
                frame.pts, frame.time_base, time = time, _MILLISECOND, time + lengths[-1]
                for packet in stream.encode(frame):
                    packet.duration = lengths[-1]
                    output.mux(packet)
            plays = image.info.get("loop", 0)
    except (OSError, EOFError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path}: the animation is damaged, cut short or too large; use a whole copy"
        ) from error
    return Animation(stored.getvalue(), plays, bool(re.search(rb"VP8 .{7}\x9d\x01\x2a", data, re.DOTALL)))
