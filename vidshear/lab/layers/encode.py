"""Writes a layered file."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import OutputError
from vidshear.jobs.files.output import PathLike, atomic_output, check_output, scratch_folder
from vidshear.jobs.request import Observer
from vidshear.lab.layers.coding import Base, Destination, Enhancement, code_base, code_enhancement
from vidshear.lab.layers.master import open_master
from vidshear.lab.layers.record import Record
from vidshear.pipeline.settings import Settings
from vidshear.video.writing.muxer import HiddenTrack
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.limits import usable_cpus
from vidshear.workers.pool import FRAME_MODULES, open_executor
from vidshear.workers.ring import Ring


@dataclass(frozen=True)
class Encoded:
    record: Record
    base: Base
    enhancement: Enhancement


def encode_layers(
    master_path: PathLike,
    output_path: PathLike,
    settings: Settings,
    observer: Observer,
    *,
    ratio: float,
    qp: int | None,
    base_qp: int,
    codec: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Encoded:
    """Without a `qp` the enhancement layer is lossless. Progress counts each frame once for each layer."""
    name = os.fspath(output_path)
    if Path(name).suffix.lower() != ".mkv":
        raise OutputError(f"{name}: a layered file is Matroska; end its name in .mkv")
    master, warnings = open_master(master_path, ratio, codec)
    check_output(output_path, [master_path], overwrite=overwrite)
    done, total = itertools.count(1), master.expected_frames

    def on_frame() -> None:
        observer.progress(next(done), total and 2 * total)

    # The layers wait in files of their own, since the tags come first and hold the checksum of all frames.
    with (
        open_executor(workers, FRAME_MODULES) as pool,
        atomic_output(output_path, [master_path], overwrite=overwrite) as partial,
        scratch_folder(partial.parent) as folder,
    ):
        for text in warnings:
            observer.warning(text)
        first, second = (Destination(folder / file, name, usable_cpus(), on_frame) for file in "01")
        base = code_base(master, base_qp, first)
        total = base.quality.frames
        enhancement = code_enhancement(master, base, settings, qp, second, Ring(pool, observer.notice))
        info, used, checksum = master.info, enhancement.settings, enhancement.checksum
        record = Record(master.pyramid, info.colour, info.rate, used, total, checksum, qp, base_qp)
        residual = HiddenTrack(enhancement.track, {"title": "vidshear residual", **record.as_tags()})
        with VideoWriter(
            partial, base.track.form, name=name, cpus=first.cpus, source=master.path, hidden=residual
        ) as writer:
            for packet in base.track.packets():
                writer.write_packet(packet)
            writer.finish()
        for text in writer.warnings:
            observer.warning(f"{master.info.name}: {text}")
    return Encoded(record, base, enhancement)
