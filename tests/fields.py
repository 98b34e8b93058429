"""Videos whose pictures carry their numbers, spread over fields in every way that discs and tapes do."""

import functools
import re
from fractions import Fraction

import av
import av.filter
import numpy as np
from scipy import ndimage

from vidshear.lab.repeatable import repeatable
from vidshear.video.pixels import planes_of

NTSC = Fraction(30000, 1001)
WIDTH, HEIGHT, _BITS, _BAR = 128, 96, 8, 16


@functools.cache
def _scene():
    noise = np.random.default_rng(0).standard_normal((HEIGHT, 2048))
    return (126 + 480 * ndimage.gaussian_filter(noise, (6, 4), mode="wrap")).clip(16, 235).astype(np.uint8)


def numbered(number, moves=True):
    """A pan, over a row of bits."""
    luma = np.roll(_scene(), -3 * number * moves, 1)[:, :WIDTH].copy()
    bits = (number ^ number >> 1) >> np.arange(_BITS) & 1
    luma[-_BAR:] = (40 + 170 * bits).repeat(WIDTH // _BITS)
    return luma


def numbers_in(luma):
    """As its even and as its odd rows show it. A frame that mixes two pictures gives two numbers."""
    found = []
    for rows in (luma[-12:-4:2], luma[-11:-3:2]):
        bits = rows.reshape(4, _BITS, -1)[..., 4:-4].mean((0, 2)) > 125
        found.append(int(np.bitwise_xor.accumulate(bits[::-1])[::-1] @ (1 << np.arange(_BITS))))
    return found


def fields_of(cadence, pictures, first=0):
    """The picture that each field shows."""
    lengths = {"video": [1], "whole": [2], "film": [2, 3]}[cadence]
    return np.arange(first, first + pictures).repeat(np.resize(lengths, pictures)).tolist()


def woven(fields, order="tff", draw=numbered):
    frames, top = [], order == "bff"
    for pair in zip(fields[::2], fields[1::2], strict=False):
        frames.append(draw(pair[top]).copy())
        frames[-1][1::2] = draw(pair[not top])[1::2]
    return frames


def write(path, lumas, flags="prog", *, rate=NTSC, codec="ffv1", options=None, times=None):
    """`flags` is prog, tff or bff, or a list with one for each frame. `times` are in fields."""
    flags, unit = [flags] * len(lumas) if isinstance(flags, str) else flags, 1 / Fraction(2 * rate)
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_stream(
            codec, rate, repeatable(codec, options), width=lumas[0].shape[1], height=len(lumas[0])
        )
        stream.codec_context.time_base = unit if times else 2 * unit
        if set(flags) != {"prog"}:
            stream.codec_context.options["flags"] = "+ildct+ilme"
        for number, (luma, flag) in enumerate(zip(lumas, flags, strict=True)):
            frame = av.VideoFrame(*luma.shape[::-1], "yuv420p")
            for plane, samples in zip(planes_of(frame), (luma, 128, 128), strict=True):
                plane[:] = samples
            graph = av.filter.Graph()
            source = graph.add_buffer(None, frame.width, frame.height, frame.format, time_base=unit)
            graph.link_nodes(source, graph.add("setfield", flag), graph.add("buffersink")).configure()
            graph.vpush(frame)
            frame = graph.vpull()
            frame.pts, frame.time_base = times[number] if times else 2 * number, unit
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def write_mpeg2(path, lumas, flags):
    """A bare stream whose flags are tff, bff, prog, or `three` for a whole frame that lasts three fields."""
    options = {"qmin": "2", "qmax": "2", "g": "6"}
    data = bytearray(write(path, lumas, "tff", codec="mpeg2video", options=options).read_bytes())
    extensions = [found.end() for found in re.finditer(b"\0\0\1\xb5(?=[\x80-\x8f])", data)]
    for at, flag in zip(extensions, flags, strict=True):
        data[at + 3] = data[at + 3] & 0x7D | (flag != "bff") << 7 | (flag == "three") << 1
        data[at + 4] = data[at + 4] & 0x7F | (flag in ("prog", "three")) << 7
    path.write_bytes(data)
    return path
