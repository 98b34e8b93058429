"""Writes a layered file."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from vidshear.errors import OutputError, SettingsError, naming
from vidshear.jobs.files import atomic_output, check_output, scratch_folder
from vidshear.jobs.job import Observer
from vidshear.lab import choices
from vidshear.lab.bench.coding import Encode, check_codable, code_master
from vidshear.lab.bench.encoders import LibraryCoder, lossless_track
from vidshear.lab.bench.experiment import check_quantisers
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.bench.tracks import Destination, info_at
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.inputs import check_rereadable
from vidshear.lab.layers.enhancement import code_enhancement, layer_ratio, residual_info
from vidshear.lab.layers.record import LayerRecord
from vidshear.lab.masters import find_masters
from vidshear.lab.methods import one_method
from vidshear.lab.reports import Row, new_report
from vidshear.options import Options
from vidshear.video.input_options import AS_CODED, parse_raw
from vidshear.video.writing.muxer import HiddenTrack
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.limits import usable_cpus
from vidshear.workers.pool import FRAME_MODULES, open_executor
from vidshear.workers.ring import Ring


@dataclass(frozen=True)
class Encoded:
    record: LayerRecord
    base: Encode
    enhancement: Row
    made_by: Row  # for the report


def encode_layers(
    master_path: str,
    output_path: str,
    observer: Observer,
    *,
    method: str,
    scale: str,
    downscale: str,
    source: str,
    neighbours: int | None,
    qp: int | None,
    base_qp: int | None,
    lossless: bool,
    codec: str | None,
    encoder_options: Mapping[str, str],
    raw: str | None,
    workers: int | None,
    overwrite: bool,
) -> Encoded:
    """Progress counts each frame once for each layer."""
    if Path(name := os.fspath(output_path)).suffix.lower() != ".mkv":
        raise OutputError(f"{name}: a layered file is Matroska; end its name in .mkv")
    if lossless and qp is not None:
        raise SettingsError(
            "both --qp and --lossless are given; give one of them, and --base-qp for the base"
        )
    coder, qp = LibraryCoder.given(codec, encoder_options), choices.QP if qp is None else qp
    base_qp = max(qp + choices.BASE_OFFSET, 1) if base_qp is None else base_qp
    check_quantisers(coder, (qp, base_qp), "--qp or --base-qp")
    downscaling = Downscaling.given(downscale, layer_ratio(scale))
    upsampler = one_method(method, Options({"source": source, "align": downscaling.align}), "-m")
    upsampler = upsampler.with_options(neighbours=neighbours)

    warnings: list[str] = []
    check_rereadable(master_path)
    reading = replace(AS_CODED, raw=parse_raw(raw))
    [master] = find_masters([master_path], None, warnings.append, reading, luma_of_pictures=False)
    scaling = Scaling.exact(master.picture, downscaling)
    check_codable(master, [scaling], warnings.append)
    with naming(master.path):
        lower, residuals = (
            coder.track(info_at(master, scaling.coded), base_qp),
            residual_info(master, lossless=lossless),
        )
        upper = lossless_track(residuals) if lossless else coder.track(residuals, qp)
    check_output(output_path, [master_path], overwrite=overwrite)
    done, total = itertools.count(1), master.expected_frames

    def on_frame() -> None:
        observer.progress(next(done), total and 2 * total)

    # The layers wait in files of their own, since the tags come first and hold the checksum of all frames.
    with (
        open_executor(workers, FRAME_MODULES) as pool,
        atomic_output(output_path, [master_path], overwrite=overwrite) as partial,
        scratch_folder(partial.parent) as one,
        scratch_folder(partial.parent) as other,
    ):
        for text in (*warnings, *(f"{master.path}: {text}" for text in lower.form.warnings)):
            observer.warning(text)
        first, second = (Destination(folder, name, usable_cpus(), on_frame) for folder in (one, other))
        base = Encode(lower, base_qp, **code_master(master, scaling, lower, first))
        total = base.frames
        top = code_enhancement(
            master, scaling, base, upsampler, upper, (), second, Ring(pool, observer.notice)
        )
        assert master.info
        record = LayerRecord(
            scaling,
            master.info.colour,
            master.info.rate,
            upsampler.with_options(source=top["source"] or source),
            total,
            top["checksum"],
            None if lossless else qp,
            base_qp,
            upsampler.name if upsampler.own else None,
        )
        residual = HiddenTrack(upper.stored(second), {"title": "vidshear residual", **record.as_tags()})
        with VideoWriter(
            partial, lower.form, name=name, cpus=first.cpus, source=master.path, hidden=residual
        ) as writer:
            for packet in lower.stored(first).packets():
                writer.write_packet(packet)
            writer.finish()
        for text in writer.warnings:
            observer.warning(f"{master.path}: {text}")
    used = {"weights": top["weights"], "base_encoder": lower.settings, "encoder": upper.settings}
    return Encoded(record, base, top, new_report([master], [upsampler]) | used)
