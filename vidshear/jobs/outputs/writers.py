"""Writes a job's renditions under temporary names: each into a file, or all into one ladder."""

import contextlib
from pathlib import Path
from typing import Self

from vidshear.jobs.files.output import writing
from vidshear.jobs.planning import VideoPlan
from vidshear.storage import Place
from vidshear.video.containers import PIPE
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.writing.delivery.masters import master_of
from vidshear.video.writing.delivery.playlists import free_folder
from vidshear.video.writing.writer import VideoWriter


def media_folder(partial: Path) -> Path:
    """Of a playlist that has not got its name yet."""
    return partial.with_suffix(".media.part")


class Writers:
    """`partials` has a file for each of the plan's outputs."""

    def __init__(self, plan: VideoPlan, folder: Path | None, source: Demuxer | Place, cpus: int) -> None:
        """Without a `folder` for them, it writes to standard output."""
        self._plan, self.each = plan, list[VideoWriter]()
        self.partials = [folder / f"{n}.part" for n in range(len(plan.outputs))] if folder else []
        self._folder = media_folder(self.partials[0]) if plan.form.container.playlist else None
        paths: list[Path | str] = [*self.partials] or [PIPE]
        names = [*map(str, plan.outputs)] if folder else ["standard output"]
        with contextlib.ExitStack() as stack:
            if self._folder:
                with writing(names[0]):
                    self._folder.mkdir()
                paths, names = (
                    [self._folder / str(n) for n in range(len(plan.forms))],
                    names * len(plan.forms),
                )
            for form, path, name in zip(plan.forms, paths, names, strict=True):
                is_only_video = bool(self._folder and self.each)  # the first brings a ladder's other tracks
                writer = VideoWriter(
                    path,
                    form,
                    name=name,
                    cpus=cpus,
                    source=None if is_only_video else source,
                    excerpt=plan.excerpt,
                    may_seek=plan.cuts.may_seek,
                )
                self.each.append(stack.enter_context(writer))
            self._opened = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._opened.close()

    @property
    def warnings(self) -> list[str]:
        return [text for writer in self.each for text in writer.warnings]

    @property
    def notes(self) -> list[str]:
        return [text for writer in self.each for text in writer.notes]

    def finish(self) -> None:
        for writer in self.each:
            writer.finish()
        if self._folder:
            name, pieces = self._plan.outputs[0], [piece for writer in self.each for piece in writer.pieces]
            folder = free_folder(name)
            with writing(name):
                self.partials[0].write_text(master_of(pieces, folder), "utf-8", newline="\n")
