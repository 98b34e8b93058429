"""Finds where a fragmented MP4 is cut, if that is inside a fragment's header."""

import contextlib
import struct

from vidshear.storage import Place
from vidshear.video.headers import boxes

_LONGEST_HEADER = 1 << 24


def end_of_whole_fragments(path: Place) -> int | None:
    """None for any other file, and for one that is whole or is cut in its media."""
    if not path.is_file():
        return None
    with path.open() as file:
        size, end, has_fragments = path.status().size, 0, False
        # As if the file went on, so that a box that is cut shows its stated size.
        with contextlib.suppress(struct.error):
            for kind, content in boxes.walk(file, range(2 * size + _LONGEST_HEADER)):
                if not kind.isalnum() or (content.stop > size and kind in (b"mdat", b"mfra", b"free")):
                    return None
                if content.stop > size:
                    break
                has_fragments, end = has_fragments or kind == b"moof", content.stop
    return end if has_fragments and end < size else None
