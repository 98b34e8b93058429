"""Estimates a job's memory, so that one that cannot fit is refused before any frame is allocated."""

import dataclasses
import math

from vidshear.errors import InputError
from vidshear.jobs.planning import VideoPlan
from vidshear.pipeline.decisions import MOST_NOISE
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sizes import format_size
from vidshear.video.codecs import codec_for
from vidshear.video.fields.pictures import FRAMES_HELD
from vidshear.workers.ring import slot_layout

_PROCESS_BYTES = 120 << 20
_DECODER_FRAMES = 16  # with those that are read ahead
# Bytes for each output pixel in a worker.
_TILE_KERNEL_BYTES, _WHOLE_PLANE_BYTES = 10, 40
# The published method works on larger pictures in blocks.
_DICTIONARY_BYTES, _LARGEST_DICTIONARY = 190, 2048 * 2048


def workers_that_fit(plan: VideoPlan, workers: int, available: int) -> int:
    info, form = plan.info, plan.form
    for count in range(workers, 0, -1):
        if (needed := _bytes_needed(plan, count)) <= available:
            return count
    raise InputError(
        f"{info.name}: {format_size(info.picture.size)} to {format_size(form.size)} needs about "
        f"{needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is free; "
        "choose a smaller size, or free some"
    )


def _bytes_needed(plan: VideoPlan, workers: int) -> int:
    info, form, frames = plan.info, plan.form, plan.cuts.frames or 1000
    decisions = plan.decisions.in_scene(None)
    if plan.decisions.usual or plan.decisions.scenes:  # any scene may be noisy
        decisions = dataclasses.replace(decisions, denoise=MOST_NOISE, cleans_chroma=True)
    before, after = _frame_bytes(info.picture), sum(_frame_bytes(each.picture) for each in plan.forms)
    least, most = codec_for(form.codec).frames_in_memory
    whole_planes = decisions.engine == "numpy" or bool(decisions.method.dictionary)
    pixels = sum(width * height for width, height in plan.sizes)
    scratch = pixels * _TILE_KERNEL_BYTES
    if whole_planes:
        transformed = pixels if decisions.method.is_trained else min(pixels, _LARGEST_DICTIONARY)
        scratch = pixels * _WHOLE_PLANE_BYTES + transformed * _DICTIONARY_BYTES
    layout = slot_layout(decisions, plan.picture, plan.sizes, workers)
    neighbours = len(layout.plan.offsets)
    scratch += 2 * layout.buffer_bytes * (1 + neighbours)  # the aligned planes, and the last ones
    if decisions.cleans_chroma:  # its aligned 16-bit planes and the last ones, and its floats
        scratch += math.prod(info.picture.plane_sizes[-1]) * (8 * neighbours + 32)
    return (
        _PROCESS_BYTES * (1 + workers)
        + before
        * min(
            frames,
            _DECODER_FRAMES + FRAMES_HELD * (info.scan.mode != "off") + 2 * decisions.radius,
        )
        + layout.slot_bytes * min(frames + 2 * decisions.radius, layout.count)
        + scratch * min(frames, workers)
        + after * min(most, least + 3 * frames)
    )


def _frame_bytes(picture: PictureFormat) -> int:
    return sum(width * height for width, height in picture.plane_sizes) * (1 if picture.depth == 8 else 2)
