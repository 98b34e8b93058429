"""Upscales one still picture. Light to import: the command asks `is_still` of every input."""

import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vidshear.errors import OutputError, SettingsError, naming
from vidshear.jobs.files import PathLike, atomic_output, check_output
from vidshear.jobs.fingerprint import fingerprint_of
from vidshear.logs import log_decisions
from vidshear.options import FLAGS, Options, spelt
from vidshear.pipeline.decisions import COMPRESSED
from vidshear.pipeline.picture import Size
from vidshear.pipeline.sizes import MAX_WEBP_SIDE, format_size
from vidshear.storage import Place, locate
from vidshear.video.numbered import Numbered

if TYPE_CHECKING:
    from vidshear.stills.reading import Still

_KINDS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF", ".webp": "WebP"}
STILL_SUFFIXES = (*_KINDS, ".avif")  # those that are read


@dataclass(frozen=True)
class StillResult:
    """What `upscale_image` did to a file. Sizes are (width, height)."""

    source_size: Size
    size: Size
    source: str | None  # the source class, where the preset uses one
    warnings: tuple[str, ...]
    denoise: float  # as given, or as measured
    sharpen: float
    stages: tuple[dict[str, Any], ...]
    native: Size | None  # that it was enlarged from, if it had been stretched
    grain: float


def is_still(path: PathLike) -> bool:
    return Path(path).suffix.lower() in STILL_SUFFIXES


def is_still_job(source_path: PathLike, output_path: PathLike) -> bool:
    """One picture is written under the very name that is given, whatever that holds."""
    if not is_still(output_path):
        return False
    if Path(output_path).suffix.lower() not in _KINDS:
        raise OutputError(
            f"{output_path}: AVIF is read but not written; name a .png, .jpg, .tif or .webp file, "
            "or for a video .mp4 or .mkv"
        )
    if not Numbered.of(output_path):
        if Numbered.of(source_path):
            raise OutputError(
                f"{output_path}: the input is many pictures; number the output too, as in f%04d.png"
            )
        return True
    return is_still(source_path) and not Numbered.of(source_path) and not _is_animation(locate(source_path))


def _is_animation(path: Place) -> bool:
    from vidshear.video.headers.reading import is_animated_avif
    from vidshear.video.webp import animation_of

    if path.is_file():
        with contextlib.suppress(OSError), path.open() as file:  # reading it as a still gives the reason
            return is_animated_avif(file.read(12)) or bool(animation_of(path))
    return False


def upscale_still(source_path: PathLike, output_path: PathLike, options: Options) -> StillResult:
    """The output's suffix chooses its format. WebP is lossless if the input is, or on request.

    The result describes the first page.
    """
    from vidshear.stills.reading import read_pages
    from vidshear.stills.writing import encode_still, fitted_still

    for name, flag in FLAGS.items():
        if not flag.is_for_stills and getattr(options, name) not in (
            flag.default,
            *[0] * (name == "neighbours"),
        ):
            raise SettingsError(
                f"{source_path}: {spelt(name)} is for video, and this is a still picture; leave it out"
            )
    target = options.target
    if not (kind := _KINDS.get(Path(output_path).suffix.lower())):
        raise OutputError(f"{output_path}: the input is a still; name a .png, .jpg, .tif or .webp file")
    if options.lossless and kind == "JPEG":
        raise SettingsError(f"{output_path}: JPEG cannot be lossless; write .png")
    data, results, warnings, source = b"", [], [], fingerprint_of(locate(source_path))
    for page in read_pages(source_path, only_first=kind != "TIFF"):
        check_output(output_path, [source_path], overwrite=options.overwrite)
        with naming(source_path):
            new_size = target.size_for(page.size, turned=page.turned)
        if kind == "WebP" and max(new_size) > MAX_WEBP_SIDE:
            raise OutputError(f"{output_path}: {format_size(new_size)} is too large for WebP; write PNG")
        with naming(source_path):
            page = fitted_still(page, kind, sdr=options.sdr)
            enlarged, result = enlarged_still(page, new_size, options, source_path)
            if options.lossless:
                enlarged.coding = dataclasses.replace(page.coding, lossless=True)
            data, dropped = encode_still(enlarged, kind, data)
        results.append(result)
        warnings += [f"{source_path}: {text}" for text in enlarged.warnings]
        warnings += [f"{output_path}: {text}" for text in dropped]
    if source:
        source.confirm(locate(source_path))
    with atomic_output(output_path, [source_path], overwrite=options.overwrite) as partial:
        partial.write_bytes(data)
    return dataclasses.replace(results[0], warnings=tuple(dict.fromkeys(warnings)))


def enlarged_still(
    still: "Still", new_size: Size, options: Options, name: object
) -> tuple["Still", StillResult]:
    from vidshear.decide import decide
    from vidshear.pipeline.colour import plan_for, samples_of, upscale_pixels
    from vidshear.pipeline.stage import in_order

    decisions = decide(options.replace(neighbours=0), samples_of(still.pixels, still.coding))
    is_unspoilt = still.coding.lossless and decisions.used_source not in COMPRESSED and not decisions.denoise
    if is_unspoilt and options.chroma == "auto":
        decisions = dataclasses.replace(decisions, cleans_chroma=False)
    log_decisions(name, decisions)

    plan = plan_for(still.pixels, new_size, decisions)
    enlarged = dataclasses.replace(still, pixels=upscale_pixels(still.pixels, plan))
    if still.dpi:  # it prints at the same size as before
        enlarged.dpi = still.dpi[0] * new_size[0] / still.size[0], still.dpi[1] * new_size[1] / still.size[1]
    stages = tuple(stage.describe() for stage in in_order(plan.stages))
    return enlarged, StillResult(
        still.size,
        new_size,
        decisions.used_source,
        (),
        decisions.denoise,
        decisions.sharpen,
        stages,
        decisions.native_size,
        decisions.grain,
    )
