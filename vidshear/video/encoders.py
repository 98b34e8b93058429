"""Describes any video encoder of FFmpeg's that the codec table has no row for."""

import contextlib
import dataclasses
import functools
import io

import av

from vidshear.video.codecs import CODECS, CONTAINERS, QUALITY_OPTIONS, Codec
from vidshear.video.pyav import open_to_write


@functools.cache
def described(name: str) -> Codec | None:
    try:
        encoder = av.Codec(name, "w")
    except ValueError:
        return None
    if encoder.type != "video":
        return None
    own = sorted(option.name for option in av.CodecContext.create(name, "w").supported_options.private)
    kinds = (encoder.name, encoder.name.rpartition("_")[2], *own)
    quality = next((QUALITY_OPTIONS[kind] for kind in kinds if kind in QUALITY_OPTIONS), None)
    containers = " ".join(
        suffix for suffix, each in CONTAINERS.items() if each.holds_tracks and _takes(each.muxer, name)
    )
    codec = Codec(
        encoder.name,
        containers,
        lossless={} if encoder.lossless and not encoder.lossy else None,
        crfs=(0, 18, 51) if quality else None,
        takes_fractional_crf=True,
        quality=quality or Codec.quality,
        counts_frames=True,
        threads=lambda cpus: 4,  # their number may show in the header, which all segments must share
        takes_odd_sizes=bool(encoder.intra_only),
        needs_full_range=encoder.canonical_name == "mjpeg",
        needs_bt601=encoder.canonical_name == "vp8",
        frames_in_memory=(20, 80),
        alpha=("444",) if encoder.lossless or encoder.intra_only else (),
        is_for_editing=bool(encoder.intra_only),
    )
    if family := CODECS.get(encoder.canonical_name):
        shared = ("marks_aspect", "marks_full_range", "quicktime_tag", "caption_units", "plays_hdr")
        return dataclasses.replace(codec, **{fact: getattr(family, fact) for fact in shared})
    return codec


def _takes(muxer: str, name: str) -> bool:
    trial = open_to_write(io.BytesIO(), muxer)
    try:
        trial.add_stream(name)
    except (ValueError, av.FFmpegError):
        return False
    finally:
        with contextlib.suppress(av.FFmpegError):
            trial.close()
    return True
