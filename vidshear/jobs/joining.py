"""Checks and joins a video's stored segments. Both read every byte, so on a cluster a worker does them."""

import contextlib
from collections.abc import Generator
from dataclasses import dataclass

from vidshear.errors import WorkerError
from vidshear.jobs.files.output import unfinished_files
from vidshear.jobs.files.workspace import names_in
from vidshear.jobs.outputs.publishing import Published, Terms, publish_outputs
from vidshear.jobs.outputs.writers import Writers
from vidshear.jobs.planning import VideoPlan
from vidshear.jobs.segment import Report, Segment, check_count
from vidshear.video.writing.packet_file import Packet, PacketFile, joined
from vidshear.video.writing.writer import VideoWriter


@dataclass(frozen=True)
class StoredSegments:
    """What there is before any segment is encoded."""

    frames: dict[int, int]  # of each segment that can be used, by its number
    warnings: list[str]


def check_stored(plan: VideoPlan, segments: list[Segment]) -> StoredSegments:
    """Also raises whatever the encoder or the container would refuse at the end."""
    workspace, frames = segments[0].path.parent, {}
    with unfinished_files(workspace, "trial") as folder, Writers(plan, folder, plan.source_path, 1) as trial:
        there = set(names_in(workspace))
        for segment in (segment for segment in segments if segment.path.name in there):
            with contextlib.ExitStack() as stack:
                files = [_usable(segment, number, writer, stack) for number, writer in enumerate(trial.each)]
            if files[0] and all(files):
                frames[segment.number] = files[0].notes["frames"]
        return StoredSegments(frames, trial.warnings)


def join(plan: VideoPlan, segments: list[Segment], terms: Terms) -> Published:
    """It also publishes, since no other machine may see the joined files."""
    with unfinished_files(segments[0].path.parent, "output") as folder:
        with Writers(plan, folder, plan.source_path, 1) as writers:
            for number, writer in enumerate(writers.each):
                report = Report()  # all renditions' segments hold the same notes
                with contextlib.closing(_stored_packets(plan, segments, number, writer, report)) as packets:
                    for packet in joined(packets):
                        writer.write_packet(packet)
            report.finish(plan, writers)
        return publish_outputs(plan, writers.partials, report, terms)


def _usable(
    segment: Segment, rendition: int, writer: VideoWriter, stack: contextlib.ExitStack
) -> PacketFile | None:
    """Its packets can be read until the stack is closed."""
    try:
        stored = PacketFile(stack.enter_context(segment.path_of(rendition).fetched()))
        context = writer.encoder.context
        # Version 1 dropped a header that came with a packet, and the first packet of AV1 must bring one.
        is_headless = stored.version == 1 and not stored.codec_header and segment.number == 0
        if is_headless and context.codec.canonical_name == "av1":
            return None
        return stored if stored.codec_header == (context.extradata or b"") and stored.is_intact() else None
    except (OSError, ValueError):
        return None


def _stored_packets(
    plan: VideoPlan, segments: list[Segment], rendition: int, writer: VideoWriter, report: Report
) -> Generator[Packet, None, None]:
    for segment in segments:
        with contextlib.ExitStack() as stack:
            if not (stored := _usable(segment, rendition, writer, stack)):
                raise WorkerError(
                    f"segment {segment.number} is missing, damaged or from another encoder version; "
                    "run again to redo it, with the same PyAV on every machine"
                )
            count = 0
            for packet in stored.packets(plan.forms[rendition].time_base):
                count += 1
                yield packet
        report.add(its := Report.from_notes(stored.notes))
        check_count(segment, count, its.written[rendition] if its.written else its.frames)
