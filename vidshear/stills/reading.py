"""Reads still pictures, with what is needed to show them in the same way afterwards."""

import contextlib
import io
import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import av
import numpy as np
from PIL import ExifTags, Image, TiffImagePlugin

from vidshear.errors import InputError, SettingsError
from vidshear.pipeline.sizes import check_sides
from vidshear.pipeline.sources import CodingEvidence
from vidshear.storage import PathLike, locate
from vidshear.video.pyav import memory_of, video_context

Tag = ExifTags.Base
Chunk = tuple[bytes, bytes]  # of a PNG file: its type and its data

_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM")
PNG_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
PNG_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
# The tags of a TIFF file that describe the picture and not its storage.
DESCRIPTIVE_TAGS = (
    *(Tag.ImageDescription, Tag.Make, Tag.Model, Tag.Orientation, Tag.Software, Tag.DateTime, Tag.Artist),
    *(Tag.Copyright, ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo),
)
# What takes a picture that Pillow has turned upright back to how it is stored.
_UNTURN = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_90,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_270,
}
UNCODED = CodingEvidence("png", lossless=True)  # for bare pixels, whose own look is all the evidence
_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, TypeError, LookupError, struct.error, zlib.error)


@dataclass
class Still:
    """`pixels` is (height, width, channels), uint8 or uint16, as stored: grey or RGB, then alpha if any."""

    pixels: np.ndarray
    coding: CodingEvidence
    icc_profile: bytes | None = None
    exif: Image.Exif = field(default_factory=Image.Exif)
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    png_chunks: list[Chunk] = field(default_factory=list)  # colour tags and text
    warnings: list[str] = field(default_factory=list)

    @property
    def size(self) -> tuple[int, int]:
        return self.pixels.shape[1], self.pixels.shape[0]

    @property
    def depth(self) -> int:
        return 8 * self.pixels.itemsize

    @property
    def has_colour(self) -> bool:
        return self.pixels.shape[2] >= 3

    @property
    def has_alpha(self) -> bool:
        return self.pixels.shape[2] % 2 == 0

    @property
    def turned(self) -> bool:
        """Whether viewers rotate it by a quarter."""
        return self.exif.get(Tag.Orientation) in (5, 6, 7, 8)


def read_still(path: PathLike) -> Still:
    return next(read_pages(path, only_first=True))


def read_pages(path: PathLike, *, only_first: bool = False) -> Iterator[Still]:
    """One at a time. Only a TIFF has several."""
    path = locate(path)
    try:
        data = path.read()
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it ({error.strerror}); check the name and its permissions"
        ) from error
    with _explained(path, data):
        headers = _tiff_pages(data) if data[:4] in TiffImagePlugin.PREFIXES else [b""]
    for header in headers[: 1 if only_first else None]:
        with _explained(path, data):
            still = _decoded_tiff(header + data[len(header) :]) if header else _decoded(data)
        if only_first and len(headers) > 1:
            still.warnings.append(f"only the first of its {len(headers)} pages is used; .tif keeps them all")
        yield still


def still_of(image: Image.Image) -> Still:
    """Of a caller's image. Only a JPEG's still tells how it was coded."""
    check_sides(image.size, "the picture")
    with _explained(getattr(image, "filename", "") or "the picture", b""):
        image.load()
    is_too_deep = image.mode == "I" and (np.asarray(image) >> 16).any()
    if image.mode == "F" or is_too_deep:
        raise SettingsError(
            f"the image's samples, in mode {image.mode}, are not of 8 or 16 bits; pass a float array in 0..1"
        )
    coding = _coding(image, b"") if hasattr(image, "quantization") else UNCODED
    still = Still(np.empty(0), coding, image.info.get("icc_profile") or None)
    still.pixels = _pixels(image, still)
    _add_metadata(image, still)
    if image.format == "TIFF":  # whose tags also describe its storage
        still.exif = Image.Exif()
    return still


@contextlib.contextmanager
def _explained(path: PathLike, data: bytes) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, SettingsError) as error:
        raise InputError(f"{path}: {error}") from error
    except Image.DecompressionBombError as error:
        raise InputError(f"{path}: the picture has too many pixels; cut it into parts") from error
    except Image.UnidentifiedImageError as error:
        cause = "is not a PNG, JPEG, TIFF, WebP or AVIF picture that can be read" if data else "is empty"
        raise InputError(
            f"{path}: the file {cause}; check that it is the right one, "
            "or for a video's frames number the output, as in f%04d.png"
        ) from error
    except _DAMAGE as error:
        raise InputError(f"{path}: the picture is damaged or cut short; use a whole copy") from error


def png_chunks(data: bytes) -> Iterator[Chunk]:
    start = 8
    while start + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        yield kind, data[start + 8 : start + 8 + length]
        start += 12 + length


def _decoded(data: bytes) -> Still:
    if is_avif := data[4:8] == b"ftyp" and (b"avif" in data[8:40] or b"avis" in data[8:40]):
        from vidshear.stills import avif
    image = avif.opened(data) if is_avif else Image.open(io.BytesIO(data), formats=_FORMATS)
    check_sides(image.size, "the picture")
    still = Still(np.empty(0), _coding(image, data), image.info.get("icc_profile") or None)
    # Pillow would cut these to 8 bits.
    if image.format == "PNG" and data[24] == 16:
        still.pixels = _deep_pixels(data, "png")
    else:
        still.pixels = _pixels(image, still)
    if is_avif:
        still.pixels, still.coding = avif.as_coded(data, still.pixels, still.warnings)
        still.png_chunks = [] if still.icc_profile else avif.colour_chunks(data)
    _add_metadata(image, still)
    if image.format == "PNG":
        # XMP and EXIF in text chunks are written from the fields above.
        still.png_chunks = [
            (kind, content)
            for kind, content in png_chunks(data)
            if kind in PNG_COLOUR_CHUNKS + PNG_TEXT_CHUNKS
            and not content.startswith((b"XML:com.adobe.xmp\0", b"Raw profile type exif\0"))
        ]
    if getattr(image, "n_frames", 1) > 1:
        still.warnings.append("it holds several pictures; only the first is used")
    return still


def _add_metadata(image: Image.Image, still: Still) -> None:
    try:
        exif = image.getexif()
        exif.get(Tag.Orientation)  # tags are parsed on first use, and damage should show here
        still.exif = exif
    except _DAMAGE:
        still.warnings.append("its EXIF data is damaged, and is dropped")
    still.xmp, still.dpi = image.info.get("xmp"), _density(image.info.get("dpi"))
    if image.format in ("JPEG", "MPO") and not image.info.get("jfif_unit"):
        still.dpi = None  # Pillow makes up 72


def _decoded_tiff(data: bytes) -> Still:
    tags = _tiff_tags(data)
    check_sides((tags[Tag.ImageWidth], tags[Tag.ImageLength]), "the picture")
    bits = np.max(tags.get(Tag.BitsPerSample, 1))
    if bits > 16 or np.max(tags.get(Tag.SampleFormat, 1)) != 1:
        raise InputError("its samples are signed, floating-point or over 16 bits; save it with 8 or 16 bits")
    is_jpeg = tags.get(Tag.Compression) in (6, 7)
    still = Still(np.empty(0), CodingEvidence("tiff", lossless=not is_jpeg), tags.get(Tag.InterColorProfile))
    is_grey_or_rgb = tags.get(Tag.PhotometricInterpretation) in (1, 2)
    if bits == 16 and is_grey_or_rgb and tags.get(Tag.SamplesPerPixel, 1) > 1:
        if tags.bigtiff or Tag.TileWidth in tags:  # FFmpeg returns wrong pixels for tiles, with no error
            raise InputError("16-bit colour cannot be read from a tiled TIFF or a BigTIFF; save it as PNG")
        still.pixels = _deep_pixels(data, "tiff")
        extra = np.max(tags.get(Tag.ExtraSamples, 2))
        if still.has_alpha and extra == 0:
            still.pixels = still.pixels[..., :-1]
            still.warnings.append("its extra channel is not alpha, and is dropped")
        elif still.has_alpha and extra == 1:  # the colours are multiplied by alpha
            gain = np.float32(65535) / np.maximum(still.pixels[..., -1:], 1)
            still.pixels[..., :-1] = np.rint(still.pixels[..., :-1] * gain).clip(0, 65535)
    else:
        with _without_standard_error():
            image: Image.Image = Image.open(io.BytesIO(data), formats=["TIFF"])
            image.load()
        if (orientation := tags.get(Tag.Orientation)) in _UNTURN:
            image = image.transpose(_UNTURN[orientation])
        still.pixels = _pixels(image, still)
        if 8 < bits < 16:
            still.pixels = np.rint(still.pixels * (65535 / (2**bits - 1))).astype(np.uint16)
        if still.depth == 16 and tags.get(Tag.PhotometricInterpretation) == 0:  # zero is white
            still.pixels = ~still.pixels
        if bits > still.depth:
            still.warnings.append(f"its {bits} bits are reduced to {still.depth}")
    for tag in DESCRIPTIVE_TAGS:
        if tag in tags:
            still.exif[tag] = tags.get_ifd(tag) if isinstance(tag, ExifTags.IFD) else tags[tag]
    if isinstance(xmp := tags.get(Tag.XMLPacket), bytes):
        still.xmp = xmp
    if per_inch := {2: 1, 3: 2.54}.get(tags.get(Tag.ResolutionUnit, 2)):
        still.dpi = _density([per_inch * tags.get(tag, 0) for tag in (Tag.XResolution, Tag.YResolution)])
    return still


@contextlib.contextmanager
def _without_standard_error() -> Iterator[None]:
    """libtiff prints its complaints itself, and Pillow has no switch for that."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _tiff_pages(data: bytes) -> list[bytes]:
    """For each page, a header that makes it the file's first. Small copies of a page are left out."""
    length, file = 16 if data[2] == 43 else 8, io.BytesIO(data)
    directory = TiffImagePlugin.ImageFileDirectory_v2(data[:length])
    is_page: dict[int, bool] = {}
    while (start := directory.next) and start not in is_page:
        file.seek(start)
        directory.load(file)
        if Tag.ImageWidth not in directory:
            raise EOFError
        is_page[start] = not directory.get(Tag.NewSubfileType, 0) & 1
    starts = [start for start in is_page if is_page[start]] or list(is_page)[:1]
    if not starts:
        raise EOFError
    half = length // 2
    return [data[:half] + start.to_bytes(half, "little" if data[:2] == b"II" else "big") for start in starts]


def _tiff_tags(data: bytes) -> Image.Exif:
    """Of the first page."""
    tags = Image.Exif()
    tags.bigtiff, tags.endian = data[2] == 43, "<" if data.startswith(b"II") else ">"
    tags.load_from_fp(
        io.BytesIO(data), TiffImagePlugin.ImageFileDirectory_v2(data[: 16 if tags.bigtiff else 8]).next
    )
    return tags


def _pixels(image: Image.Image, still: Still) -> np.ndarray:
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16)[..., None]
    if image.mode in ("CMYK", "LAB"):
        still.warnings.append(f"its {image.mode} colours are converted to sRGB")
        image, still.icc_profile = _in_srgb(image, still.icc_profile), None
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    return np.atleast_3d(np.asarray(image.convert(mode + "A" * image.has_transparency_data)))


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    from PIL import ImageCms

    if profile and image.mode == "CMYK":
        with contextlib.suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB") or image
    return image.convert("RGB")


def _deep_pixels(data: bytes, codec: str) -> np.ndarray:
    decoder = video_context(codec, "r")
    try:
        frame = [*decoder.decode(av.Packet(data)), *decoder.decode(None)][0]
    except av.FFmpegError as error:
        raise InputError("the picture is damaged or coded in an unknown way; save it again as PNG") from error
    sample = np.dtype(">u2" if frame.format.is_big_endian else "<u2")
    channels = len(frame.format.components) // len(frame.planes)
    planes = [
        np.frombuffer(memory_of(plane), sample).reshape(frame.height, -1)[:, : frame.width * channels]
        for plane in frame.planes
    ]
    if len(planes) >= 3:
        planes[:3] = planes[2], planes[0], planes[1]  # FFmpeg's planes are G, B, R
    return np.stack(planes, axis=-1).reshape(frame.height, frame.width, -1).astype(np.uint16)


def _coding(image: Image.Image, data: bytes) -> CodingEvidence:
    if tables := getattr(image, "quantization", None):
        # The step at the lower frequencies, where most of a picture lies. H.264's is 2 ** ((QP - 4) / 6),
        # but JPEG has no deblocking, and is restored best as if its QP were 9 higher.
        step = np.reshape(tables[min(tables)], (8, 8))[:4, :4].mean()
        return CodingEvidence("mjpeg", quantiser=13 + 6 * math.log2(max(step, 1)))
    is_lossless = image.format != "WEBP" or _is_lossless_webp(data)
    return CodingEvidence((image.format or "").lower(), lossless=is_lossless)


def _is_lossless_webp(data: bytes) -> bool:
    start = 12
    while start < len(data) and not data.startswith((b"VP8 ", b"VP8L"), start):
        length = int.from_bytes(data[start + 4 : start + 8], "little")
        start += 8 + length + length % 2
    return data.startswith(b"VP8L", start)


def _density(dpi: list[float] | None) -> tuple[float, float] | None:
    return (float(dpi[0]), float(dpi[1])) if dpi and all(0 < value < 1e6 for value in dpi) else None
