"""Scores videos and pictures that were coded or enlarged elsewhere against their original."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from vidshear.errors import InputError
from vidshear.lab import metrics
from vidshear.lab.masters import Master, Warn
from vidshear.lab.methods import Method
from vidshear.lab.reports import Row
from vidshear.lab.scores import Scorer, summary
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sizes import format_size
from vidshear.video.colour import FULL, LIMITED
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.headers.banner import header_bytes, without_banner
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.samples import measure_coding
from vidshear.workers.pool import open_executor, worker_count

_LEAST_PLAUSIBLE_PSNR = 20


def score_against(
    reference: Master,
    inputs: Sequence[Master],
    methods: Sequence[Method],
    names: Sequence[str],
    *,
    border: int,
    workers: int | None,
    progress: Callable[[int, int | None], None],
    warn: Warn,
) -> list[Row]:
    """A row for each input of the reference's size, and one for each method for a smaller input."""
    if min(reference.picture.size) - 2 * border < metrics.SSIM_WINDOW:
        raise InputError(
            f"{reference.path}: it leaves fewer than {metrics.SSIM_WINDOW} pixels a side to score; "
            "use a larger picture or a smaller border"
        )
    trials: list[tuple[Master, Method | None]] = []
    for given in inputs:
        _check_comparable(given, reference, warn)
        is_smaller = given.picture.size != reference.picture.size
        trials += [(given, method) for method in methods] if is_smaller else [(given, None)]
    rows: list[Row] = []
    with open_executor(min(worker_count(workers), len(trials)), (__name__,)) as pool:
        progress(0, len(trials))
        for future in [pool.submit(_score, reference, *trial, names, border) for trial in trials]:
            row, damage = future.result()
            rows.append(row)
            progress(len(rows), len(trials))
            for text in damage:
                warn(text)
            if row["psnr"] < _LEAST_PLAUSIBLE_PSNR:
                warn(f"{row['input']}: it hardly resembles the reference; check that both begin alike")
    return rows


def _check_comparable(given: Master, reference: Master, warn: Warn) -> None:
    ours, theirs = given.picture, reference.picture
    turns = [bool(each.info and each.info.is_turned) for each in (given, reference)]
    if turns[0] != turns[1] or any(a > b for a, b in zip(ours.size, theirs.size, strict=True)):
        raise InputError(
            f"{given.path}: at {format_size(ours.size)} it is larger than the reference's "
            f"{format_size(theirs.size)}, or turned otherwise; give the original as --reference"
        )
    if ours.depth != theirs.depth:
        warn(
            f"{given.path}: it has {ours.depth} bits and the reference {theirs.depth}, "
            "so the shallower is converted"
        )
    if ours.subsampling != theirs.subsampling:
        warn(
            f"{given.path}: only luma is scored, since it is {Layout.of(ours)} "
            f"and the reference {Layout.of(theirs)}"
        )
    if _differ_in_range(given, reference):
        warn(f"{given.path}: its range is converted to the reference's, since one is full and one limited")


def _differ_in_range(*masters: Master) -> bool:
    """A raw file's is unknown, and so is taken to be the other's."""
    ranges = {
        info.colour.range or (0 if info.codec == "rawvideo" else LIMITED) for m in masters if (info := m.info)
    }
    return ranges == {FULL, LIMITED}


def _score(
    reference: Master, given: Master, method: Method | None, names: Sequence[str], border: int
) -> tuple[Row, list[str]]:
    """Also what was lost of a damaged file."""
    damage: list[str] = []
    frames: Iterator[Frame] = given.frames(damage.append)
    if method and given.info:
        path, reading = given.path, given.info.input_options
        method = method.with_coding(lambda: measure_coding(path, reading))
    elif method:
        method = method.with_options(neighbours=0)
    if method:
        frames = method.enlarge(frames, reference.picture.size)
    common = replace(reference.picture, depth=max(given.picture.depth, reference.picture.depth))
    count = len(common.plane_sizes) if given.picture.subsampling == common.subsampling else 1
    converts_range = _differ_in_range(given, reference)
    scorer, flicker = Scorer(common.depth, names), metrics.Flicker()
    for number, pair in enumerate(itertools.zip_longest(frames, reference.frames(damage.append))):
        if any(frame is None for frame in pair):
            short, long = (given, reference) if pair[0] is None else (reference, given)
            raise InputError(
                f"{short.path}: it ends after {number} frames, and {long.path} goes on; "
                f"if both begin alike, give --frames {number}"
            )
        ours, theirs = (_planes(frame, common, converts_range, border)[:count] for frame in pair)
        scorer.add(ours, theirs)
        flicker.add(metrics.error_plane(ours[0], theirs[0], common.peak))
    scores = scorer.finish()
    row = {"input": given.path, "method": method and method.name, "frames": len(scores), "kbps": _kbps(given)}
    used = {
        "source": method and method.decisions.used_source,
        "weights": method and method.weights(given.picture, common.size),
    }
    return row | summary(scores, names) | {"flicker": flicker.value} | used, damage


def _planes(frame: Frame, common: PictureFormat, converts_range: bool, border: int) -> list[np.ndarray]:
    """At the common depth and range, without the border."""
    planes, picture = [], frame.picture
    for number, plane in enumerate(frame.planes):
        is_full = picture.full_range if converts_range else common.full_range
        if (picture.depth, is_full) != (common.depth, common.full_range):
            (old_zero, old_span), (zero, span) = (
                _levels(*each, number > 0)
                for each in ((picture.depth, is_full), (common.depth, common.full_range))
            )
            values = (plane.astype(np.float32) - old_zero) * (span / old_span) + zero
            plane = np.rint(values).clip(0, common.peak).astype(common.dtype)
        across, down = (-(-border // step) for step in (number and picture.subsampling) or (1, 1))
        planes.append(plane[down : plane.shape[0] - down, across : plane.shape[1] - across])
    return planes


def _levels(depth: int, is_full: bool, is_chroma: bool) -> tuple[int, int]:
    """The code value of black or of no colour, and the span up to white or across all colours."""
    unit = 1 << depth - 8
    span = (1 << depth) - 1 if is_full else (224 if is_chroma else 219) * unit
    return unit * (128 if is_chroma else 0 if is_full else 16), span


def _kbps(given: Master) -> float | None:
    """Of all its video, counted as in the sweep."""
    if not (info := given.info) or info.codec == "rawvideo":
        return None
    with Demuxer(given.path, info.input_options) as demuxer:
        packets = (bytes(packet) for packet in demuxer.of_video(demuxer.packets()))
        header = demuxer.video.codec_context.extradata or b""
        sizes = [
            len(without_banner(data)) + (0 if number else header_bytes(header, data))
            for number, data in enumerate(packets)
        ]
    seconds = info.length or len(sizes) / info.rate
    return float(sum(sizes) * 8 / 1000 / seconds)
