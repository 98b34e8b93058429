"""Codes one segment of one rendition into a packet file, in as many passes as its rates need."""

import contextlib
import dataclasses
import io
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vidshear.errors import SettingsError
from vidshear.video.codecs import codec_for
from vidshear.video.pixels import Frame
from vidshear.video.writing.delivery.rates import BUFFER_SECONDS, Meter
from vidshear.video.writing.encoder import Encoder, Statistics
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.packet_file import PacketFile, PacketFileWriter
from vidshear.video.writing.uncached import UncachedFile

_MOST_TRIES = 8
_AIM = 0.7  # of the tolerance
_CAP_STEPS = (0.8, 0.9, 1, 1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.4, 1.6, 2, 3)
_LONGEST_STATISTICS_PATH = 240  # x265 cuts a longer one short


class _Pass:
    def __init__(
        self, path: Path, form: OutputFormat, cpus: int, statistics: Statistics | None, header: bytes | None
    ) -> None:
        self.path, self._encoder = path, Encoder(form, cpus, statistics=statistics)
        self.file = UncachedFile(io.FileIO(path, "wb"))
        self.header = header or self._encoder.context.extradata or b""
        self.packets = PacketFileWriter(self.file, self.header)

    def write(self, frame: Frame) -> None:
        self.packets.write(self._encoder.encode(frame))

    def finish(self, notes: dict[str, Any]) -> None:
        self.packets.write(self._encoder.flush())
        self.packets.finish(notes)
        self.file.close()
        del self._encoder  # which completes its statistics, and frees its frames


class _Miss(NamedTuple):
    """The less the better."""

    over_cap: float  # by how much the cap would have to be higher; 1 if it holds
    off_mean: float  # 0 if it is near enough
    correction: float  # for the rate that the encoder is asked for


def _next_share(tries: dict[float, _Miss]) -> float | None:
    """Of the rate, to ask the encoder for next. None if the pictures allow no better result."""
    points = [(math.log(share), math.log(miss.correction)) for share, miss in tries.items()]
    low = max((point for point in points if point[1] > 0), default=None)
    high = min((point for point in points if point[1] < 0), default=None)
    if low and high:
        weight = min(max(low[1] / (low[1] - high[1]), 0.25), 0.75)
        share = math.exp(low[0] + weight * (high[0] - low[0]))
        return None if share in tries else share
    at, wanted = points[-1]
    if (
        any(abs(at - x) > 0.15 and abs(wanted - y) < 0.005 for x, y in points)
        and tries[max(tries)].over_cap == 1
    ):
        return None
    share = min(max(math.exp(at + wanted), 0.05), 4)
    return None if share in tries else share


class SegmentCoder:
    """Where there may be a second pass, the frames wait on the disk, so that each is upscaled only once."""

    def __init__(self, form: OutputFormat, cpus: int, stem: Path, *, is_first: bool, is_last: bool) -> None:
        """All its files' names begin with `stem`. The caller removes them."""
        self._form, self._cpus, self._stem, self._codec = form, cpus, stem, codec_for(form.codec)
        self._is_first, self._is_last = is_first, is_last
        self._frames: list[Frame] = []  # without their planes
        self._header: bytes | None = None
        self._files, self._passes = contextlib.ExitStack(), 0
        log = f"{stem}.log"
        fits = len(os.fsencode(log)) <= _LONGEST_STATISTICS_PATH
        self._log = log if form.rates.two_pass and self._codec.statistics and fits else None
        self._first = self._begin(1, Statistics(1, log) if self._log else None)
        self._store = None
        if form.rates.is_checked:
            self._store = self._files.enter_context(tempfile.TemporaryFile(dir=stem.parent))  # noqa: SIM115

    def close(self) -> None:
        self._files.close()

    def write(self, frame: Frame) -> None:
        self._first.write(frame)
        if self._store:
            self._frames.append(dataclasses.replace(frame, planes=[]))
            self._store.writelines(np.ascontiguousarray(plane).data for plane in frame.planes)

    def finish(self, notes: dict[str, Any]) -> tuple[Path, int]:
        """The file that comes closest to the rates, and the number of its packets."""
        self._first.finish(notes)
        best = self._first
        if self._frames:
            best = self._again(1, notes) if self._log else best
            # All segments must share a header. In these codecs another rate changes only the level in it.
            self._header = best.header if self._codec.has_buffer_model else None
            tries = {1.0: (least := self._miss(best.path))}
            while least[:2] != (1, 0) and len(tries) <= _MOST_TRIES and (share := _next_share(tries)):
                tries[share] = self._miss((tried := self._again(share, notes)).path)
                if tried.header == best.header and tries[share] < least:
                    best, least = tried, tries[share]
        return best.path, best.packets.count

    def _begin(self, share: float, statistics: Statistics | None) -> _Pass:
        form = self._form.with_rates(share=share)
        self._passes += 1
        begun = _Pass(Path(f"{self._stem}.{self._passes}"), form, self._cpus, statistics, self._header)
        self._files.enter_context(begun.file)
        return begun

    def _again(self, share: float, notes: dict[str, Any]) -> _Pass:
        try:
            later = self._begin(share, Statistics(2, self._log) if self._log else None)
        except SettingsError:  # x264 refuses a rate that its statistics put out of reach
            later = self._begin(share, None)
        for frame in self._stored():
            later.write(frame)
        later.finish(notes)
        return later

    def _stored(self) -> Iterator[Frame]:
        assert self._store is not None
        self._store.seek(0)
        for frame in self._frames:
            planes = [np.empty(size[::-1], frame.picture.dtype) for size in frame.picture.plane_sizes]
            for plane in planes:
                self._store.readinto(plane.data)
            yield dataclasses.replace(frame, planes=planes)

    def _miss(self, path: Path) -> _Miss:
        rates, time_base = self._form.rates, self._form.time_base
        used = BUFFER_SECONDS - rates.reserve(self._codec)
        meters = {s: Meter(rates.cap and rates.cap * s, 0 if self._is_first else used) for s in _CAP_STEPS}
        for packet in PacketFile(path).packets(time_base):
            for meter in meters.values():
                meter.add(packet)
        left = BUFFER_SECONDS if self._is_last else used + self._frames[-1].duration * time_base
        holds = (step for step, m in meters.items() if m.most_used <= BUFFER_SECONDS and m.used <= left)
        load = next(holds, _CAP_STEPS[-1]) if rates.cap else 0
        ratio = meters[1].mean / rates.mean if rates.mean and meters[1].mean else 1
        if load > 1:
            return _Miss(load, abs(ratio - 1), 0.95 / max(load, ratio))
        is_near = abs(ratio - 1) <= _AIM * rates.tolerance
        return _Miss(1, 0 if is_near else abs(ratio - 1), 1 / ratio)
