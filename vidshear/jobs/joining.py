"""Checks and joins a video's stored segments. Both read every byte, so on a cluster a worker does them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import WorkerError
from vidshear.jobs.planning import VideoPlan
from vidshear.jobs.segment import Report, Segment, check_count
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.writing.packet_file import Packet, PacketFile, joined
from vidshear.video.writing.writer import VideoWriter


@dataclass(frozen=True)
class StoredSegments:
    """What there is before any segment is encoded."""

    frames: dict[int, int]  # of each segment that can be used, by its number
    warnings: list[str]


def open_writer(
    plan: VideoPlan, path: Path | str, name: str, source: Demuxer | str, cpus: int
) -> VideoWriter:
    form, excerpt, may_seek = plan.form, plan.excerpt, plan.cuts.may_seek
    return VideoWriter(path, form, name=name, cpus=cpus, source=source, excerpt=excerpt, may_seek=may_seek)


def check_stored(plan: VideoPlan, segments: list[Segment], name: str) -> StoredSegments:
    """Also raises whatever the encoder or the container would refuse at the end."""
    with open_writer(plan, _new_partial(segments), name, plan.source_path, 1) as trial:
        stored = {segment.number: _usable(segment, trial) for segment in segments}
        frames = {number: file.notes["frames"] for number, file in stored.items() if file}
        return StoredSegments(frames, trial.warnings)


def join(plan: VideoPlan, segments: list[Segment], name: str) -> tuple[Path, Report]:
    """Gives the finished file, which lies beside the segments."""
    partial, report = _new_partial(segments), Report()
    with open_writer(plan, partial, name, plan.source_path, 1) as writer:
        for packet in joined(_stored_packets(plan, segments, writer, report)):
            writer.write_packet(packet)
        report.finish(plan, writer)
    return partial, report


def _new_partial(segments: list[Segment]) -> Path:
    """A worker that was taken to be lost may still be writing another."""
    return segments[0].path.with_name(f"output-{os.urandom(4).hex()}.part")


def _usable(segment: Segment, writer: VideoWriter) -> PacketFile | None:
    try:
        stored, context = PacketFile(segment.path), writer.encoder.context
        # Version 1 dropped a header that came with a packet, and the first packet of AV1 must bring one.
        is_headless = stored.version == 1 and not stored.codec_header and segment.number == 0
        if is_headless and context.codec.canonical_name == "av1":
            return None
        return stored if stored.codec_header == (context.extradata or b"") and stored.is_intact() else None
    except (OSError, ValueError):
        return None


def _stored_packets(
    plan: VideoPlan, segments: list[Segment], writer: VideoWriter, report: Report
) -> Iterator[Packet]:
    for segment in segments:
        if not (stored := _usable(segment, writer)):
            raise WorkerError(
                f"segment {segment.number} is missing, damaged or from another encoder version; "
                "run again to redo it, with the same PyAV on every machine"
            )
        count = 0
        for packet in stored.packets(plan.form.time_base):
            count += 1
            yield packet
        check_count(segment, count, stored.notes["frames"])
        report.add(Report.from_notes(stored.notes))
