"""Raw video: planes without a header, described by the file's name or by `--raw`."""

import re
from fractions import Fraction

import av
import numpy as np

from vidshear.errors import InputError, SettingsError
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.sizes import MAX_SIDE
from vidshear.storage import Place
from vidshear.video.input_options import InputOptions, RawFormat
from vidshear.video.pixels import Layout
from vidshear.video.times import exact_rate

_EXAMPLE = "--raw 1920x1080,yuv420p10le,50"
_NAMED_SIZES = {
    "qcif": (176, 144), "cif": (352, 288), "4cif": (704, 576),
    "720p": (1280, 720), "1080p": (1920, 1080), "2160p": (3840, 2160),
}  # fmt: skip
_FOURCCS = {
    "uyvy": "uyvy422", "2vuy": "uyvy422", "hdyc": "uyvy422", "yuyv": "yuyv422", "yuy2": "yuyv422",
    "yvyu": "yvyu422",
}  # fmt: skip
# FFmpeg has no pixel format for these: the first have V before U.
_UNREADABLE = ("yv12", "yv16", "yv24", "yvu9", "yvu420", "yvu420p", "nv61", "vyuy", "v210", "v216", "v410")
_NUMBER = r"\d{1,4}(?:\.\d{1,3})?"
_SIZE = rf"(?:(\d{{1,5}})x(\d{{1,5}})p?|({'|'.join(_NAMED_SIZES)}))(?:[ _@-]?({_NUMBER}))?"
_LOWEST_RATE = 5  # below it, or with a zero before it, a bare number after the size counts the files
_HIGHEST_RATE = 300  # above it, a bare number after the size is a chroma format or a count of frames


def raw_format_of(path: Place, options: InputOptions, name: str) -> RawFormat | None:
    """None for any other input. The flags win over the name; the rate is None if neither gives it."""
    if not (path.suffix.lower() == ".yuv" or (options.raw and options.raw.applies_to(path))):
        return None
    named, given = named_format(path.name), options.raw or RawFormat()
    if not (size := given.size or named.size):
        raise InputError(
            f"{name}: raw video does not say its size; give it as in {_EXAMPLE}, "
            "or name the file like clip_1920x1080_50.yuv"
        )
    if not 0 < min(size) <= max(size) <= MAX_SIDE:
        raise InputError(f"{name}: its sides must be from 1 to {MAX_SIDE} pixels; give the size with --raw")
    typed = given.pixel_format or named.pixel_format or "yuv420p"
    if typed in _UNREADABLE:
        raise InputError(
            f"{name}: its layout {typed} cannot be read; convert it to planar YUV, and give --raw"
        )
    known = [av.VideoFormat(each) for each in (f"{typed}le", typed) if each in av.video.format.names]
    if not (known and known[0].components) or known[0].has_palette or known[0].is_bit_stream:
        raise SettingsError(f"{name}: the pixel format {typed!r} is unknown; give one as in {_EXAMPLE}")
    return RawFormat(size, known[0].name, given.rate or options.rate or named.rate)


def named_format(file_name: str) -> RawFormat:
    """As the test sets write it: `BQMall_832x480_60.yuv`, `Tango2_3840x2160_60fps_10bit_420.yuv`."""
    stem = file_name.lower().rpartition(".")[0]

    def words(pattern: str) -> list[re.Match[str]]:
        return list(re.finditer(rf"(?<![a-z0-9]){pattern}(?![a-z0-9])", stem))

    def last(pattern: str) -> str | None:
        return next((match[1] for match in reversed(words(pattern))), None)

    matches = words(rf"{_SIZE}(?:fps|hz)?")
    matches = [match for match in matches if match[1]] or matches
    sizes = {(int(match[1]), int(match[2])) if match[1] else _NAMED_SIZES[match[3]] for match in matches}
    bare = (matches and matches[-1][4]) or "0"
    is_serial = bare[0] == "0" or float(bare) < _LOWEST_RATE
    rate = Fraction(last(f"({_NUMBER})(?:fps|hz)") or (0 if is_serial else bare))
    rate = rate / 100 if rate in (2397, 2398, 2997, 5994) else rate
    depth = int(last("(8|9|10|12|14|16)-?b(?:its?)?") or last(r"(?:yuv4\d\dp|4\d\dp|gray)(\d\d)(?:le)?") or 8)
    chroma = (
        last(r"(?:yuv|p|i)?(400|411|420|422|440|444)(?:p\d*(?:le)?)?")
        or last(r"(gray|y800)\d*(?:le)?")
        or "420"
    )
    planar = ("gray" if chroma in ("400", "gray", "y800") else f"yuv{chroma}p") + f"{depth}le" * (depth > 8)
    return RawFormat(
        sizes.pop() if len(sizes) == 1 else None,  # of two sizes, either may be the file's
        next(filter(None, map(_layout_named, reversed(re.findall("[a-z0-9]+", stem)))), planar),
        exact_rate(rate, 0.01) if 0 < rate <= _HIGHEST_RATE else None,
    )


def _layout_named(word: str) -> str | None:
    """Any but the planar ones, whose depth may be another word."""
    word = _FOURCCS.get(word, word)
    name = next((each for each in (word, f"{word}le") if each in av.video.format.names), None)
    is_known = (
        name and av.VideoFormat(name).components and not re.fullmatch(r"(yuv4\d\dp|gray)\d*(le)?", word)
    )
    return word if is_known or word in _UNREADABLE else None


def demuxer_options(raw: RawFormat) -> dict[str, str]:
    assert raw.size and raw.pixel_format
    size = "x".join(map(str, raw.size))
    return {"video_size": size, "pixel_format": raw.pixel_format, "framerate": str(raw.rate or 25)}


def count_frames(path: Place, raw: RawFormat) -> int:
    """Refuses a length that is no whole number of frames."""
    assert raw.size and raw.pixel_format
    length, each = path.status().size, frame_bytes(raw.size, raw.pixel_format)
    if length % each:
        raise InputError(
            f"{path}: its {length} bytes are {length // each} frames of {raw._replace(rate=None)} and "
            f"{length % each} more; give its true size and pixel format with --raw, or use a whole copy"
        )
    return length // each


def frame_bytes(size: Size, pixel_format: str) -> int:
    if layout := Layout.named(pixel_format):
        picture = PictureFormat(size, layout.depth, layout.subsampling, alpha=layout.alpha)
        return sum(width * height for width, height in picture.plane_sizes) * np.dtype(picture.dtype).itemsize
    return av.VideoFormat(pixel_format).padded_bits_per_pixel * size[0] * size[1] // 8


def check_depth(luma: np.ndarray, depth: int, name: str, warnings: list[str]) -> None:
    """The length does not reveal a wrong depth: two frames of 8 bits fill one of 10."""
    if luma.max() >> depth:
        raise InputError(f"{name}: its samples do not fit in {depth} bits; give its pixel format with --raw")
    if depth == 8 and luma[:, 1::2].max(initial=0) < 4 and luma[:, ::2].max() > 16:
        warnings.append("it is read as 8 bits, but looks like 10; give its pixel format with --raw")
