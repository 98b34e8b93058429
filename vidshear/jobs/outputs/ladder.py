"""Gives a finished ladder its place. At every moment, the playlist names only files that are whole."""

import contextlib
import os
import shutil
from pathlib import Path

from vidshear.jobs.files.output import PathLike, destination, publish, remove, sync_file
from vidshear.jobs.outputs.writers import media_folder
from vidshear.video.writing.delivery.playlists import media_of, named_by


def publish_ladder(partial: Path, output: PathLike, *, overwrite: bool) -> int:
    """Then removes the files that the earlier playlist named, and no other. Gives the bytes of the media."""
    earlier, files = media_of(Path(output)), list(media_folder(partial).iterdir())
    folder = destination(output).with_name(next(named_by(partial.read_text("utf-8"))).partition("/")[0])
    size = sum(path.stat().st_size for path in files)
    for path in files:
        sync_file(path)
    os.rename(media_folder(partial), folder)
    try:
        publish(partial, output, overwrite=overwrite)
    finally:
        if partial.exists():
            shutil.rmtree(folder, ignore_errors=True)
    for path in earlier:
        if path.parent != folder:  # the earlier folder was gone, so its name was free
            remove(path)
    for parent in {path.parent for path in earlier}:
        with contextlib.suppress(OSError):
            parent.rmdir()
    return size
