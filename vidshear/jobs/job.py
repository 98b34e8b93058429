"""One video's way from its input to its output."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Iterator

from vidshear.errors import InputError, SettingsError, WorkerError
from vidshear.jobs.cutting import Cuts, identity_of, plan_cuts
from vidshear.jobs.output import PathLike, check_output, publish, writing
from vidshear.jobs.request import Observer, Request, VideoResult
from vidshear.jobs.segment import Bench, Segment, Tally, Work, check_count, upscaled_frames
from vidshear.jobs.workspace import Workspace, digest_of, key_of
from vidshear.upscale.settings import Settings
from vidshear.upscale.sources import choose_source
from vidshear.video.codecs import PIPE, container_for
from vidshear.video.coding import measure_coding, measure_opened
from vidshear.video.excerpt import Excerpt
from vidshear.video.output_format import choose_format
from vidshear.video.packet_file import Packet, PacketFile, joined
from vidshear.video.reader import VideoReader
from vidshear.video.times import format_time
from vidshear.video.writer import VideoWriter


class Job:
    """Making one reads the input's head; `prepare` does the rest of what can be refused.

    Then `run_whole`; or, if it has `segments`, run the `pending` ones and `join`. Always `close`.
    """

    def __init__(
        self, source_path: PathLike, output_path: PathLike, request: Request, observer: Observer
    ) -> None:
        self.observer = observer
        self.segments: list[Segment] = []
        self.pending: list[Segment] = []
        self._source_path, self._output_path, self._request = source_path, output_path, request
        self._began = time.monotonic()
        self._warnings: list[str] = []
        self._setup_warnings: list[str] = []
        self._done = self._resumed = 0
        self._workspace: Workspace | None = None
        self._reader: VideoReader | None = None
        self.info = self.reader.info
        self.name = self.info.name

    @property
    def reader(self) -> VideoReader:
        self._reader = self._reader or VideoReader(self._source_path, deinterlace=self._request.deinterlace)
        return self._reader

    def close_input(self) -> None:
        """Frees the decoder and its frames until they are needed again."""
        if self._reader:
            self._reader.close()
        self._reader = None

    def prepare(self, *, always_segmented: bool = False) -> None:
        request, reader, info = self._request, self.reader, self.info
        self.form = choose_format(info, container_for(self._output_path), request.encoding, request.target)
        # On the video's own ticks, so that the sound is moved by exactly as much.
        edges = (edge and info.ticks(edge) * info.time_base for edge in dataclasses.astuple(request.excerpt))
        excerpt = Excerpt(*edges)
        if os.fspath(self._output_path) != PIPE:
            self._workspace = Workspace(self._output_path)
            check_output(self._output_path, [self._source_path], overwrite=request.overwrite)
        self.cuts = plan_cuts(reader, excerpt, request.segment_frames)
        is_file = not reader.demuxer.is_pipe
        if always_segmented and not (is_file and self._workspace):
            raise SettingsError("a cluster cannot work on a pipe; give files on shared storage")
        is_segmented = self._workspace is not None and (always_segmented or bool(self.cuts.starts))
        self.work = Work(
            os.path.abspath(self._source_path),
            digest_of(self._source_path) if is_segmented else "",
            request.deinterlace,
            excerpt,
            self.cuts.may_seek,
            self._settings(),
            self.form,
        )
        if self.cuts.frames == 0 and info.length is not None and excerpt.start >= info.length > 0:
            raise self._no_frames()
        if is_segmented:
            self._find_segments()

    def close(self) -> None:
        self.close_input()
        if self._workspace:
            self._workspace.close()
        if self._done and (kept := sum(segment.path.exists() for segment in self.segments)):
            self.observer.notice(
                f"{self.name}: {kept} of {len(self.segments)} segments are kept; run it again to go on"
            )

    def _settings(self) -> Settings:
        settings, reader = self._request.settings, self.reader
        if not settings.uses_source or settings.source != "auto":
            return settings
        if reader.demuxer.is_pipe:
            evidence = measure_opened(reader.demuxer, reader.decoder)
        else:
            evidence = measure_coding(self._source_path)
        return dataclasses.replace(settings, source=choose_source(evidence))

    def _find_segments(self) -> None:
        workspace = self._workspace
        assert workspace is not None
        # What the encoder or the container would refuse at the end is better refused now.
        with self._open_writer(1) as trial:
            self._codec_header = trial.encoder.context.extradata or b""
            self._setup_warnings = trial.warnings
        identity = identity_of(self.work, self.reader)
        key = key_of(identity)
        with contextlib.suppress(KeyError, TypeError):
            self.cuts = Cuts(**workspace.stored_job(key)["cuts"])
        if workspace.stored_job(key).get("cuts") != dataclasses.asdict(self.cuts):
            workspace.store_job(key, {"identity": identity, "cuts": dataclasses.asdict(self.cuts)})
        edges = [None, *self.cuts.starts, None]
        for number in range(len(edges) - 1):
            segment = Segment(number, edges[number], edges[number + 1], workspace.segment_path(key, number))
            self.segments.append(segment)
            if stored := self._usable(segment):
                self._resumed += stored.notes["frames"]
            else:
                self.pending.append(segment)
        if len(self.pending) == len(self.segments) and workspace.holds_other_work(key):
            self._setup_warnings.append(
                "an interrupted run had another input or other settings, so this starts afresh"
            )

    def _usable(self, segment: Segment) -> PacketFile | None:
        try:
            stored = PacketFile(segment.path)
            return stored if stored.codec_header == self._codec_header and stored.is_intact() else None
        except (OSError, ValueError):
            return None

    def announce(self) -> None:
        """Only now, so that a refusal is the one line that the user sees."""
        self._warn(*self.info.warnings, *self.form.warnings, *self._setup_warnings)
        if self._resumed:
            finished = len(self.segments) - len(self.pending)
            self.observer.notice(
                f"{self.name}: resuming, with {finished} of {len(self.segments)} segments done"
            )
        self.advance(self._resumed)

    def advance(self, frames: int = 1) -> None:
        self._done += frames
        total = self.cuts.frames
        self.observer.progress(self._done, None if total is None else max(total, self._done))

    def run_whole(self, bench: Bench) -> VideoResult:
        tally = Tally()
        with self._open_writer(bench.cpus) as writer:
            self._setup_warnings = writer.warnings
            self.announce()
            with contextlib.closing(upscaled_frames(self.work, bench, tally)) as frames:
                for frame in frames:
                    writer.write(frame)
            return self._finish(writer, tally)

    def join(self) -> VideoResult:
        tally = Tally()
        if digest_of(self._source_path) != self.work.source_digest:
            raise InputError(f"{self.name}: it changed during the run; run again once it is complete")
        with self._open_writer(1) as writer:
            for packet in joined(self._stored_packets(tally)):
                writer.write_packet(packet)
            return self._finish(writer, tally)

    def _stored_packets(self, tally: Tally) -> Iterator[Packet]:
        for segment in self.segments:
            if not (stored := self._usable(segment)):
                raise WorkerError(
                    f"segment {segment.number} is missing, damaged or from another encoder version; "
                    "run again to redo it, with the same PyAV on every machine"
                )
            count = 0
            for packet in stored.packets(self.form.time_base):
                count += 1
                yield packet
            check_count(segment, count, stored.notes["frames"])
            tally.add(Tally.from_notes(stored.notes))

    def _open_writer(self, cpus: int) -> VideoWriter:
        return VideoWriter(
            self._workspace.partial_output if self._workspace else PIPE,
            self.form,
            name=os.fspath(self._output_path) if self._workspace else "standard output",
            cpus=cpus,
            source=self.reader.demuxer,
            excerpt=self.work.excerpt,
            may_seek=self.work.may_seek,
        )

    def _finish(self, writer: VideoWriter, tally: Tally) -> VideoResult:
        if not tally.frames:
            raise self._no_frames()
        writer.finish()
        if self._workspace:
            with writing(self._output_path):
                publish(self._workspace.partial_output, self._output_path, overwrite=self._request.overwrite)
            self._workspace.close(succeeded=True)
        self._warn(*tally.warnings, *writer.warnings)
        self.observer.progress(tally.frames, tally.frames)
        info, settings = self.info, self.work.settings
        return VideoResult(
            frames=tally.frames,
            source_size=info.picture.size,
            size=self.form.size,
            codec=self.form.codec,
            preset=settings.preset,
            source=settings.used_source,
            seconds=time.monotonic() - self._began,
            resumed_frames=self._resumed,
            warnings=tuple(self._warnings),
            damage=f"{self.name}: {tally.damage.describe(info.rate)}" if tally.damage else None,
        )

    def _no_frames(self) -> Exception:
        if self.work.excerpt.is_whole:
            return InputError(f"{self.name}: no frame of it can be decoded; copy or download it again")
        length = self.info.length
        return SettingsError(
            f"no frame lies in the excerpt from {format_time(self._request.excerpt.start)}"
            f"{f', and it is {format_time(length)} long' if length else ''}; "
            "choose an earlier --start or a longer --duration"
        )

    def _warn(self, *texts: str) -> None:
        for text in texts:
            if (line := f"{self.name}: {text}") not in self._warnings:
                self._warnings.append(line)
                self.observer.warning(line)
