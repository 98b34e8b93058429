"""Writes a job's renditions, each into a file or all into one ladder, and publishes them."""

import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vidshear.errors import StorageError
from vidshear.jobs.files import destination, publish, unfinished_files, writing
from vidshear.jobs.fingerprint import Fingerprint
from vidshear.jobs.frames import Report, shrinking
from vidshear.jobs.planning import VideoPlan, no_frames
from vidshear.storage import Place, locate
from vidshear.video.containers import PIPE
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.numbered import Numbered
from vidshear.video.writing.delivery.masters import master_of
from vidshear.video.writing.delivery.playlists import free_folder, is_shared, media_of, named_by
from vidshear.video.writing.writer import VideoWriter, partial_picture


@dataclass
class Published:
    report: Report
    source: Fingerprint | None
    outputs: list[Fingerprint]  # if they are to get records
    size: int = 0  # of all files, in bytes


class Writers:
    """One for each rendition. What is not published is removed at the end of its `with` block."""

    def __init__(self, plan: VideoPlan, source: Demuxer | Place, cpus: int = 1) -> None:
        self._plan, self.each, job = plan, list[VideoWriter](), plan.job
        with contextlib.ExitStack() as stack:
            folder = plan.workspace and stack.enter_context(unfinished_files(plan.workspace, "output"))
            self._partials = [folder / f"{n}.part" for n in range(len(job.outputs))] if folder else []
            paths: list[Path | str] = [*self._partials] or [PIPE]
            names = [*map(str, job.outputs)] if folder else ["standard output"]
            if is_ladder := job.container.playlist:
                with writing(names[0]):
                    (media := _media_folder(self._partials[0])).mkdir()
                paths, names = [media / str(n) for n in range(len(plan.forms))], names * len(plan.forms)
            for form, path, name in zip(plan.forms, paths, names, strict=True):
                is_only_video = is_ladder and self.each  # the first brings a ladder's other tracks
                writer = VideoWriter(
                    path,
                    form,
                    name=name,
                    cpus=cpus,
                    source=None if is_only_video else source,
                    excerpt=plan.excerpt,
                    may_seek=plan.cuts.may_seek,
                    subtitle_files=() if is_only_video else job.subtitle_files,
                )
                self.each.append(stack.enter_context(writer))
            self._opened = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    @property
    def warnings(self) -> list[str]:
        return [text for writer in self.each for text in writer.warnings]

    def publish(self, report: Report) -> Published:
        """Completes the outputs that hold these frames, and gives them their names."""
        plan, job = self._plan, self._plan.job
        self._finish(report)
        done = Published(report, plan.fingerprint and plan.fingerprint.confirm(job.source), [])
        made = [Fingerprint.of(locate(partial), whole=True) for partial in self._partials if job.is_recorded]
        for partial, output in zip(self._partials, job.outputs, strict=False):
            with writing(output):
                files, overwrite = _files(plan, partial, output, report), job.may_replace(output)
                done.size += sum(path.stat().st_size for path in files)
                if job.container.playlist:
                    done.size += _publish_ladder(partial, output, overwrite)
                else:
                    for path, name in files.items():
                        publish(path, name, overwrite=overwrite)
                if made:  # a store gives it a time of its own
                    status = output.status()
                    done.outputs.append(
                        dataclasses.replace(made.pop(0), modified=status.modified, tag=status.tag)
                    )
        return done

    def _finish(self, report: Report) -> None:
        plan = self._plan
        if not report.frames:
            raise no_frames(plan.info, plan.job.options.excerpt)
        for writer in self.each:
            writer.finish()
        if plan.job.container.playlist:
            name, pieces = plan.job.outputs[0], [piece for writer in self.each for piece in writer.pieces]
            folder = free_folder(name)
            with writing(name):
                self._partials[0].write_text(master_of(pieces, folder), "utf-8", newline="\n")
        report.bitrates = [round(writer.meter.mean) for writer in self.each]
        report.warnings += [shrinking(plan, report.shrunk)] if report.shrunk else []
        report.warnings += self.warnings
        report.notes += [text for writer in self.each for text in writer.notes]


def _media_folder(partial: Path) -> Path:
    """Of a playlist that has not got its name yet."""
    return partial.with_suffix(".media.part")


def _files(plan: VideoPlan, partial: Path, output: Place, report: Report) -> dict[Path, Place]:
    """Each finished file, and the name that it gets. Numbered pictures keep the input's numbers."""
    if not (numbered := plan.form.container.is_numbered and Numbered.of(output)):
        return {partial: output}
    source = Numbered.of(plan.job.source)
    first = min(source.files(), default=1) if source and plan.excerpt.is_whole else 1
    if older := numbered.files().keys() - range(first, first + report.frames):
        report.warn(f"{numbered.path(min(older))} and any like it are left from earlier; delete them")
    return {partial_picture(partial, index): numbered.path(first + index) for index in range(report.frames)}


def _publish_ladder(partial: Path, output: Place, overwrite: bool) -> int:
    """The playlist comes last, so that it only ever names files that are whole. Gives the media's bytes.

    Then it removes the files that the earlier playlist named, and no other.
    """
    sizes = {path.name: path.stat().st_size for path in _media_folder(partial).iterdir()}
    folder = destination(output).with_name(next(named_by(partial.read_text("utf-8"))).partition("/")[0])
    folder.receive(_media_folder(partial))
    try:
        # If the earlier folder was gone, its name was free.
        earlier = [path for path in media_of(output) if path.parent != folder]
        publish(partial, output, overwrite=overwrite)
    finally:
        if partial.exists():
            _remove_media([folder / name for name in sizes])
    if earlier and not is_shared(earlier[0].parent, output):
        _remove_media(earlier)
    return sum(sizes.values())


def _remove_media(files: list[Place]) -> None:
    with contextlib.suppress(StorageError):
        for place in (*files, *{file.parent for file in files}):
            with contextlib.suppress(OSError):
                place.remove()
