"""Writes a layered file."""

import itertools
from pathlib import Path
from typing import Any

from vidshear.errors import OutputError, SettingsError, naming
from vidshear.jobs.files import atomic_output, check_output, scratch_folder
from vidshear.jobs.job import Observer
from vidshear.lab import choices
from vidshear.lab.bench.coding import Encode, code_master
from vidshear.lab.bench.encoders import LibraryTrack, lossless_track
from vidshear.lab.bench.rates import RateExperiment
from vidshear.lab.bench.tracks import Destination, info_at
from vidshear.lab.inputs import check_rereadable
from vidshear.lab.layers.enhancement import code_enhancement, layer_ratio, residual_info
from vidshear.lab.layers.record import LayerRecord
from vidshear.lab.reports import Row
from vidshear.video.writing.muxer import HiddenTrack
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.limits import usable_cpus
from vidshear.workers.pool import FRAME_MODULES, open_executor
from vidshear.workers.ring import Ring


class LayeredFile(RateExperiment):
    """One point of a sweep. Its two steps follow each other, so the workers share the frames instead."""

    def __init__(
        self,
        path: str,
        observer: Observer,
        *,
        scale: str,
        neighbours: int | None,
        qp: int | None,
        base_qp: int | None,
        lossless: bool,
        **flags: Any,
    ) -> None:
        if lossless and qp is not None:
            raise SettingsError(
                "both --qp and --lossless are given; give one of them, and --base-qp for the base"
            )
        qp = choices.QP if qp is None else qp
        base_qp = max(qp + choices.BASE_OFFSET, 1) if base_qp is None else base_qp
        check_rereadable(path)
        super().__init__(path, observer, [layer_ratio(scale)], qp=[base_qp, qp], **flags)
        self.methods, self.lossless = [self.methods[0].with_options(neighbours=neighbours)], lossless
        del self.settings["baseline"]

    def quantisers(self, typed: Any) -> list[int]:
        return self.in_range(typed, "--qp or --base-qp")

    def write(self, name: str, *, overwrite: bool) -> tuple[LayerRecord, Row, list[str]]:
        """Also gives the report, and the master's damage. Progress counts each frame once for each layer."""
        if Path(name).suffix.lower() != ".mkv":
            raise OutputError(f"{name}: a layered file is Matroska; end its name in .mkv")
        [master], [method], (base_qp, qp) = self.masters, self.methods, self.qps
        self.check(master)
        [scaling], residuals = self.scalings(master), residual_info(master, lossless=self.lossless)
        with naming(master.path):
            lower = self.coder.track(info_at(master, scaling.coded), base_qp)
            upper = lossless_track(residuals) if self.lossless else self.coder.track(residuals, qp)
        assert master.info and isinstance(lower, LibraryTrack) and isinstance(upper, LibraryTrack)
        check_output(name, [master.path], overwrite=overwrite)
        done, total = itertools.count(1), master.expected_frames

        def on_frame() -> None:
            self.observer.progress(next(done), total and 2 * total)

        # The layers wait in their own files, since the tags come first and hold the checksum of all frames.
        with (
            open_executor(self.workers, FRAME_MODULES) as pool,
            atomic_output(name, [master.path], overwrite=overwrite) as partial,
            scratch_folder(partial.parent) as one,
            scratch_folder(partial.parent) as other,
        ):
            self.warn(*self.remarks)
            first, second = (Destination(folder, name, usable_cpus(), on_frame) for folder in (one, other))
            base = Encode(lower, base_qp, **code_master(master, scaling, lower, first))
            total, ring = base.frames, Ring(pool, self.observer.notice)
            top = code_enhancement(master, scaling, base, method, upper, (), False, second, ring)
            record = LayerRecord(
                scaling,
                master.info.colour,
                master.info.rate,
                method.with_options(source=top["used"]["source"] or method.options.source),
                total,
                top["checksum"],
                None if self.lossless else qp,
                base_qp,
                method.name if method.own else None,
            )
            residual = HiddenTrack(upper.stored(second), {"title": "vidshear residual", **record.as_tags()})
            with VideoWriter(
                partial, lower.form, name=name, cpus=first.cpus, source=master.path, hidden=residual
            ) as writer:
                for packet in lower.stored(first).packets():
                    writer.write_packet(packet)
                writer.finish()
            self.warn(*(f"{master.path}: {text}" for text in writer.warnings))
        found = {"input": master.path, "output": name, "frames": total, "method": method.name, **top["used"]}
        found |= {
            "qp": record.qp,
            "base_qp": base_qp,
            "base_kbps": base.kbps,
            "enhancement_kbps": top["kbps"],
        }
        found |= {"prediction_psnr": top["prediction_psnr"], **self.figures(top["scores"])}
        found |= {"base_encoder": lower.settings, "encoder": upper.settings}
        return record, self.report(found), base.damage
