"""Scores videos and pictures that were coded or enlarged elsewhere against their original."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vidshear.errors import InputError
from vidshear.jobs.job import Observer
from vidshear.lab.bench.tracks import Destination
from vidshear.lab.evaluate.scoring import Scoring
from vidshear.lab.inputs import check_rereadable
from vidshear.lab.masters import Master, Warn, find_masters
from vidshear.lab.methods import UNUSED, Method, methods_named
from vidshear.lab.reports import Row
from vidshear.lab.scores import Scorer
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sizes import format_size
from vidshear.video.colour import FULL, LIMITED
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.headers.banner import header_bytes, without_banner
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.samples import measure_coding

_LEAST_PLAUSIBLE_PSNR = 20


class AgainstReference(Scoring):
    """A row for each input of the reference's size, and one for each method for a smaller input."""

    def __init__(
        self,
        paths: Any,
        observer: Observer,
        *,
        reference: str,
        method: Any = "lanczos",
        frames: int = 0,
        **flags: Any,
    ) -> None:
        # A coded video is paired with its original frame by frame, so neither is deinterlaced.
        super().__init__(paths, observer, deinterlace="off", frames=frames, **flags)
        check_rereadable(reference)
        [self.reference] = find_masters([reference], frames or None, self.remarks.append, self.reading)
        self.check_size(self.reference, self.reference.picture.size)
        methods = self.with_paper(methods_named(method, self.shared))
        self.methods = methods * any(map(self._is_smaller, self.masters))
        self.masters.insert(0, self.reference)
        self.settings["reference"] = reference

    def _is_smaller(self, master: Master) -> bool:
        return master.picture.size != self.reference.picture.size

    def check(self, master: Master) -> None:
        _check_comparable(master, self.reference, self.remarks.append)

    def count_steps(self, master: Master) -> int:
        return len(self.methods) if self._is_smaller(master) else int(master is not self.reference)

    def measure(self, master: Master) -> Iterable[Row]:
        methods: Sequence[Method | None] = [None] * self.count_steps(master)
        if self._is_smaller(master):
            methods = self.suited(self.methods, master, None)
        started, reference = [], self.reference
        for method in methods:
            how = method and method.fingerprint(master.picture, reference.picture.size)
            step = _score, reference, method, (*self.metrics, "flicker"), self.border
            started.append(self.start(master, "scores", [how, self.metrics], *step))
        return (self._row(master, its, self.result(each)) for its, each in zip(methods, started, strict=True))

    def _row(self, master: Master, method: Method | None, found: Row) -> Row:
        row = {"input": master.path, "method": method and method.name, "frames": len(found["scores"])}
        figures = self.figures(found["scores"], "flicker")
        if figures["psnr"] < _LEAST_PLAUSIBLE_PSNR:
            self.warn(f"{master.path}: it hardly resembles the reference; check that both begin alike")
        return row | {"kbps": found["kbps"]} | figures | found["used"] | (method.strengths if method else {})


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
    given: Master, reference: Master, method: Method | None, names: Sequence[str], border: int, _: Destination
) -> Row:
    damage: list[str] = []
    frames: Iterator[Frame] = given.frames(damage.append)
    if method and given.info:
        path, reading = given.path, given.info.input_options
        method = method.with_coding(lambda: measure_coding(path, reading))
    if method:
        frames = method.enlarge(frames, reference.picture.size)
    common = replace(reference.picture, depth=max(given.picture.depth, reference.picture.depth))
    count = len(common.plane_sizes) if given.picture.subsampling == common.subsampling else 1
    converts_range = _differ_in_range(given, reference)
    scorer = Scorer(common, names)
    for number, pair in enumerate(itertools.zip_longest(frames, reference.frames(damage.append))):
        if any(frame is None for frame in pair):
            short, long = (given, reference) if pair[0] is None else (reference, given)
            raise InputError(
                f"{short.path}: it ends after {number} frames, and {long.path} goes on; "
                f"if both begin alike, give --frames {number}"
            )
        scorer.add(*(_planes(frame, common, converts_range, border)[:count] for frame in pair))
    used = method.used(given.picture, common.size) if method else UNUSED
    return {"scores": scorer.finish(), "kbps": _kbps(given), "used": used, "damage": damage}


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
