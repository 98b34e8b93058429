"""Gives finished files their names, on the machine that made them."""

import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import StorageError
from vidshear.jobs.files.fingerprint import Fingerprint
from vidshear.jobs.files.output import destination, publish, writing
from vidshear.jobs.outputs.writers import media_folder
from vidshear.jobs.planning import VideoPlan
from vidshear.jobs.segment import Report
from vidshear.storage import Place, locate
from vidshear.video.numbered import Numbered
from vidshear.video.writing.delivery.playlists import is_shared, media_of, named_by
from vidshear.video.writing.pictures import partial_picture


@dataclass(frozen=True)
class Terms:
    """On which a job's outputs may be published."""

    overwrite: bool
    source: Fingerprint | None  # as the input must still be; None for a pipe
    replaces: tuple[Fingerprint, ...] = ()  # outdated outputs of vidshear's own
    is_recorded: bool = False

    def may_replace(self, output: Place) -> bool:
        return self.overwrite or any(each.found_in(output) for each in self.replaces)


@dataclass
class Published:
    report: Report
    source: Fingerprint | None
    outputs: list[Fingerprint]  # if they are to get records
    size: int = 0  # of all files, in bytes


def publish_outputs(plan: VideoPlan, partials: list[Path], report: Report, terms: Terms) -> Published:
    """`partials` has a file for each of the plan's outputs, or none for standard output."""
    done = Published(report, terms.source and terms.source.confirm(plan.source_path), [])
    made = [Fingerprint.of(locate(partial), whole=True) for partial in partials if terms.is_recorded]
    for partial, output in zip(partials, plan.outputs, strict=False):
        with writing(output):
            files, overwrite = _files(plan, partial, output, report), terms.may_replace(output)
            done.size += sum(path.stat().st_size for path in files)
            if plan.form.container.playlist:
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


def _files(plan: VideoPlan, partial: Path, output: Place, report: Report) -> dict[Path, Place]:
    """Each finished file, and the name that it gets. Numbered pictures keep the input's numbers."""
    if not (numbered := plan.form.container.is_numbered and Numbered.of(output)):
        return {partial: output}
    source = Numbered.of(plan.source_path)
    first = min(source.files(), default=1) if source and plan.excerpt.is_whole else 1
    if older := numbered.files().keys() - range(first, first + report.frames):
        report.warn(f"{numbered.path(min(older))} and any like it are left from earlier; delete them")
    return {partial_picture(partial, index): numbered.path(first + index) for index in range(report.frames)}


def _publish_ladder(partial: Path, output: Place, overwrite: bool) -> int:
    """The playlist comes last, so that it only ever names files that are whole. Gives the media's bytes.

    Then it removes the files that the earlier playlist named, and no other.
    """
    sizes = {path.name: path.stat().st_size for path in media_folder(partial).iterdir()}
    folder = destination(output).with_name(next(named_by(partial.read_text("utf-8"))).partition("/")[0])
    folder.receive(media_folder(partial))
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
