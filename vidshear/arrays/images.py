"""Upscales one picture, in memory or from file to file, as the command does."""

import os
from typing import Unpack, overload

import numpy as np
from PIL import Image

from vidshear.arrays.checks import checked_picture
from vidshear.arrays.kinds import as_pixels
from vidshear.errors import SettingsError
from vidshear.jobs.single import check_name
from vidshear.jobs.still import StillResult, enlarged_still, is_still_job, upscale_still
from vidshear.logs import log_warning
from vidshear.options import Options, PictureKeywords
from vidshear.stills.reading import UNCODED, Still, still_of
from vidshear.stills.writing import as_image
from vidshear.storage import PathLike, locate

_SUBJECT = "the picture"


class StillKeywords(PictureKeywords, total=False):
    """Those for a still's file."""

    lossless: bool
    sdr: bool
    overwrite: bool


@overload
def upscale_image(
    picture: np.ndarray, *, depth: int | None = None, **keywords: Unpack[PictureKeywords]
) -> np.ndarray: ...
@overload
def upscale_image(picture: Image.Image, **keywords: Unpack[PictureKeywords]) -> Image.Image: ...
@overload
def upscale_image(
    picture: PathLike, output_path: PathLike, **keywords: Unpack[StillKeywords]
) -> StillResult: ...
def upscale_image(
    picture: np.ndarray | Image.Image | PathLike,
    output_path: PathLike | None = None,
    *,
    depth: int | None = None,
    **keywords: Unpack[StillKeywords],
) -> np.ndarray | Image.Image | StillResult:
    """Enlarge an array or a Pillow image, and return a new one. Given two paths, write a file instead.

    An array is grey (height, width), RGB (height, width, 3) or RGBA (height, width, 4): uint8, uint16 with
    `depth` bits in use (16 unless given), or float in 0..1. It comes out as the command makes it from a PNG.
    The keywords are the command's flags. It runs on the calling thread, and raises a `VidshearError`.
    """
    if depth is not None and isinstance(picture, str | os.PathLike | Image.Image):
        raise SettingsError("depth is for arrays, and this picture states its own; leave it out")
    if isinstance(picture, str | os.PathLike):
        return _upscale_file(picture, output_path, Options(keywords, StillKeywords))
    if output_path is not None:
        raise SettingsError(
            "a picture in memory is returned, and not written; pass only keywords after it, or pass two paths"
        )
    options = Options(keywords, PictureKeywords)
    if isinstance(picture, Image.Image):
        image, warnings = as_image(_enlarged(still_of(picture), options))
        for text in warnings:
            log_warning(f"{_SUBJECT}: {text}")
        return image.convert("I") if picture.mode == "I" else image
    pixels, back = as_pixels(checked_picture(picture, "picture", "a Pillow image"), depth)
    return back(_enlarged(Still(pixels, UNCODED), options).pixels)


def _enlarged(still: Still, options: Options) -> Still:
    size = options.target.size_for(still.size, turned=still.turned)
    return enlarged_still(still, size, options, _SUBJECT)[0]


def _upscale_file(source_path: PathLike, output_path: PathLike | None, options: Options) -> StillResult:
    for path in (source_path, output_path):
        check_name(path, "give the input's name and then the output's")
    assert output_path
    source, output = locate(source_path), locate(output_path)
    if not is_still_job(source, output):
        raise SettingsError(
            f"{output}: this is not one picture; name a .png, .jpg, .tif or .webp file, or call upscale_video"
        )
    result = upscale_still(source, output, options)
    for text in result.warnings:
        log_warning(text)
    return result
