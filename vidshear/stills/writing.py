"""Encodes a still picture as PNG, JPEG, TIFF or WebP, and says what the format could not keep."""

import dataclasses
import io
import struct
import warnings
import zlib
from typing import Any

import av
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin, TiffImagePlugin, TiffTags

from vidshear.errors import SettingsError
from vidshear.pipeline.colour import without_hidden_edges
from vidshear.stills.reading import DESCRIPTIVE_TAGS, PNG_TEXT_CHUNKS, Still, Tag, png_chunks
from vidshear.video.colour import BT709, RGB, SRGB, Colour
from vidshear.video.light import Space, converted
from vidshear.video.pyav import memory_of, video_context
from vidshear.video.writing.fitting import NEARLY_CLEAR

_LOSSY_QUALITY = 95
_JPEG_SEGMENT_BYTES = 65500
_TIFF_STRIP_BYTES = 1 << 20
_TIFF_HEADER, _MOST_TIFF_BYTES = b"II*\0\0\0\0\0", (1 << 32) - (1 << 24)
_STRIP_ROWS = 32
_SRGB_GAMMA = 45455
_DEEP_FORMATS = {1: "gray16be", 2: "ya16be", 3: "rgb48be", 4: "rgba64be"}


def fitted_still(still: Still, kind: str, *, sdr: bool = False) -> Still:
    """Before it is enlarged: in colours that the format can show, and with none hidden under its alpha."""
    pixels, tag = still.pixels, dict(still.png_chunks).get(b"cICP", b"").ljust(2, b"\1")
    space = dataclasses.replace(
        Space.of(Colour(primaries=tag[0], transfer=tag[1])), full_range=tag[3:] != b"\0", matrix=RGB
    )
    is_hdr = space.transfer != "sdr"
    is_wide = not space.is_plain and tag[1] in (BT709, SRGB) and not still.icc_profile
    if (is_hdr and sdr) or ((is_hdr or is_wide) and kind != "PNG"):
        pixels, count = pixels.copy(), 3 if still.has_colour else 1
        for top in range(0, len(pixels), _STRIP_ROWS):
            planes = np.moveaxis(pixels[top : top + _STRIP_ROWS], 2, 0)[:count]
            rgb = np.broadcast_to(planes, (3, *planes.shape[1:])).astype(np.float32)
            planes[:] = np.rint(converted(rgb, space, Space(), still.depth)[:count])
        text = f"its HDR or wide colours are converted to sRGB, since {kind} cannot mark them; PNG can"
        chunks = [chunk for chunk in still.png_chunks if chunk[0] in PNG_TEXT_CHUNKS]
        still = dataclasses.replace(
            still, icc_profile=None, png_chunks=chunks, warnings=still.warnings + [text] * (not sdr)
        )
    if still.has_alpha and not still.coding.lossless:
        is_visible = pixels[..., -1] > NEARLY_CLEAR << still.depth - 8
        pixels = np.dstack(
            [without_hidden_edges(np.dstack([pixels[..., :-1], is_visible]))[..., :-1], pixels[..., -1]]
        )
    return dataclasses.replace(still, pixels=pixels)


def encode_still(still: Still, kind: str, earlier_pages: bytes = b"") -> tuple[bytes, list[str]]:
    """The file's bytes and the warnings. `kind` is PNG, JPEG, TIFF or WebP. A TIFF is added to any other."""
    still = dataclasses.replace(still, warnings=[])
    _fit_pixels(still, kind)
    _fit_metadata(still, kind)
    if kind == "PNG":
        return _png(still), still.warnings
    if kind == "TIFF":
        return _tiff(still, earlier_pages or _TIFF_HEADER), still.warnings
    if kind == "JPEG":
        options: dict[str, Any] = {"quality": _LOSSY_QUALITY, "subsampling": 0, "optimize": True}
    elif still.coding.lossless:
        options = {"lossless": True, "exact": True}
    else:
        options = {"quality": _LOSSY_QUALITY}
    return _saved(still.pixels, still, kind, xmp=still.xmp or b"", **options), still.warnings


def as_image(still: Still) -> tuple[Image.Image, list[str]]:
    """With all of the still's warnings. Its metadata is in `info`, as if Pillow had read it from a file."""
    _fit_metadata(still, "PNG")
    image = _image_of(still.pixels)
    exif = still.exif.tobytes() if len(still.exif) else None
    info = {"icc_profile": still.icc_profile, "exif": exif, "xmp": still.xmp, "dpi": still.dpi}
    image.info.update((name, value) for name, value in info.items() if value)
    return image, still.warnings


def _image_of(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _fit_pixels(still: Still, kind: str) -> None:
    if kind == "JPEG" and still.has_alpha:
        peak = np.iinfo(still.pixels.dtype).max
        colour, alpha = still.pixels[..., :-1], still.pixels[..., -1:]
        if alpha.min() < peak:
            colour = np.rint(peak - (peak - colour) * (alpha / np.float32(peak))).astype(colour.dtype)
            still.warnings.append("JPEG has no alpha, so the picture is laid on white; write PNG to keep it")
        still.pixels = colour
    if kind in ("JPEG", "WebP") and still.depth == 16:
        still.pixels = np.rint(still.pixels / np.float32(257)).astype(np.uint8)
        still.warnings.append(f"{kind} holds 8 bits, not 16; write PNG or TIFF to keep them")


def _fit_metadata(still: Still, kind: str) -> None:
    if kind == "WebP" and still.icc_profile and not still.has_colour:
        still.icc_profile = None
        still.warnings.append(
            "WebP is always in colour, so the grey ICC profile is dropped; write PNG to keep it"
        )
    if kind != "PNG":
        chunks = dict(still.png_chunks)
        gamma = int.from_bytes(chunks[b"gAMA"]) if b"gAMA" in chunks else _SRGB_GAMMA
        if not still.icc_profile and (b"cICP" in chunks or abs(gamma - _SRGB_GAMMA) > 1000):
            still.warnings.append("the colour tags are dropped, so colours may shift; write PNG to keep them")
        if any(name in chunks for name in PNG_TEXT_CHUNKS):
            still.warnings.append("the PNG text is dropped; write PNG to keep it")
    if kind == "JPEG" and len(still.xmp or b"") > _JPEG_SEGMENT_BYTES:
        still.xmp = None
        still.warnings.append("the XMP data is too long for JPEG, and is dropped; write PNG to keep it")
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):  # how Pillow reports damage
            still.exif = _resized_exif(still)
            fits = len(still.exif.tobytes()) <= _JPEG_SEGMENT_BYTES or kind != "JPEG"
    except (struct.error, TypeError, ValueError, AttributeError, OSError, UserWarning):
        fits = False
    if not fits:
        orientation, still.exif = still.exif.get(Tag.Orientation), Image.Exif()
        if orientation in range(1, 9):
            still.exif[Tag.Orientation] = orientation
        still.warnings.append("the EXIF data is damaged or too long; only its orientation is kept")


def _resized_exif(still: Still) -> Image.Exif:
    exif = Image.Exif()
    exif.load(still.exif.tobytes())
    details = exif.get_ifd(ExifTags.IFD.Exif) if ExifTags.IFD.Exif in exif else {}
    width, height = still.size
    values: dict[int, float] = {Tag.ImageWidth: width, Tag.ImageLength: height}
    values |= {Tag.ExifImageWidth: width, Tag.ExifImageHeight: height}
    if still.dpi:
        values |= {Tag.XResolution: still.dpi[0], Tag.YResolution: still.dpi[1], Tag.ResolutionUnit: 2}
    for directory in (exif, details):
        directory.update({tag: value for tag, value in values.items() if tag in directory})
    return exif


def _saved(pixels: np.ndarray, still: Still, kind: str, **options: Any) -> bytes:
    if still.dpi:
        options["dpi"] = min(still.dpi[0], 65535), min(still.dpi[1], 65535)
    if len(still.exif):
        options["exif"] = still.exif.tobytes()
    file = io.BytesIO()
    _image_of(pixels).save(file, kind, icc_profile=still.icc_profile, **options)
    return file.getvalue()


def _png(still: Still) -> bytes:
    text = PngImagePlugin.PngInfo()
    if still.xmp:
        text.add_itxt("XML:com.adobe.xmp", still.xmp)
    # Pillow cannot write 16-bit colour: there it writes the metadata round one pixel, and FFmpeg the picture.
    deep = still.depth == 16
    described = _saved(np.zeros((1, 1, 1), np.uint8) if deep else still.pixels, still, "PNG", pnginfo=text)
    picture = _deep_png(still.pixels) if deep else described
    structure = b"IHDR", b"IDAT", b"IEND"
    header, *body = (chunk for chunk in png_chunks(picture) if chunk[0] in structure)
    metadata = [chunk for chunk in png_chunks(described) if chunk[0] not in structure]
    return picture[:8] + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in (header, *metadata, *still.png_chunks, *body)
    )


def _deep_png(pixels: np.ndarray) -> bytes:
    height, width, channels = pixels.shape
    frame = av.VideoFrame(width, height, _DEEP_FORMATS[channels])
    rows = np.frombuffer(memory_of(frame.planes[0]), ">u2").reshape(height, -1)
    rows[:, : width * channels] = pixels.reshape(height, -1)
    encoder = video_context("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, frame.format.name
    encoder.options = {"pred": "paeth"}
    return b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])


def _tiff(still: Still, earlier: bytes) -> bytes:
    """Pillow writes only the tags: it has no 16-bit colour, and no EXIF beside compression."""
    height, width, channels = still.pixels.shape
    strip_height = max(_TIFF_STRIP_BYTES // still.pixels[0].nbytes, 1)
    strips = []
    for top in range(0, height, strip_height):
        rows = still.pixels[top : top + strip_height]
        differences = np.diff(rows, axis=1, prepend=rows.dtype.type(0))
        strips.append(zlib.compress(differences.astype(f"<u{still.pixels.itemsize}").tobytes()))
    lengths = [len(strip) for strip in strips]

    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags.update(
        {
            Tag.ImageWidth: width,
            Tag.ImageLength: height,
            Tag.BitsPerSample: (still.depth,) * channels,
            Tag.Compression: 8,  # Deflate
            Tag.Predictor: 2,  # of the differences along each row
            Tag.PhotometricInterpretation: 2 if still.has_colour else 1,
            Tag.SamplesPerPixel: channels,
            Tag.RowsPerStrip: strip_height,
            Tag.StripByteCounts: tuple(lengths),
            # Pillow adds the directory's own length to these.
            Tag.StripOffsets: tuple(np.cumsum([0, *lengths[:-1]]).tolist()),
        }
    )
    if still.has_alpha:
        tags[Tag.ExtraSamples] = 2
    if still.icc_profile:
        tags[Tag.InterColorProfile] = still.icc_profile
    if still.xmp:
        tags[Tag.XMLPacket] = still.xmp
    if still.dpi:
        tags.update({Tag.XResolution: still.dpi[0], Tag.YResolution: still.dpi[1], Tag.ResolutionUnit: 2})
    for tag in DESCRIPTIVE_TAGS:
        if tag in still.exif and isinstance(tag, ExifTags.IFD):
            tags.tagtype[tag] = TiffTags.LONG
            nested = still.exif.get_ifd(tag).items()
            tags[tag] = {name: value for name, value in nested if name != ExifTags.IFD.Interop}
        elif tag in still.exif:
            tags[tag] = still.exif[tag]
    file = bytearray(earlier + bytes(len(earlier) % 2))
    if len(file) + sum(lengths) > _MOST_TIFF_BYTES:
        raise SettingsError("its pages would pass the 4 GB that a TIFF holds; choose a smaller size")
    link = 4  # each directory ends with the place of the next
    while start := struct.unpack_from("<I", file, link)[0]:
        link = start + 2 + 12 * struct.unpack_from("<H", file, start)[0]
    struct.pack_into("<I", file, link, len(file))
    return b"".join([file, tags.tobytes(len(file)), *strips])
