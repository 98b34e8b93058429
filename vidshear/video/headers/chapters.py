"""Matroska's chapters where they are more than the plain list that FFmpeg reads and writes."""

import io
from fractions import Fraction

from vidshear.video.headers import ebml
from vidshear.video.headers.boxes import read
from vidshear.video.times import Excerpt

_EDITION, _IS_ORDERED, _CHAPTER, _IS_HIDDEN, _NAME = 0x45B9, 0x45DD, 0xB6, 0x98, 0x80
_START, _END, _OTHER_FILE, _TRACKS = 0x91, 0x92, 0x6E67, 0x8F
_NAME_LANGUAGE, _UNSTATED_LANGUAGES = 0x437C, {b"", b"und", b"eng"}  # English is Matroska's default
_TICK = Fraction(1, 10**9)


def beyond_a_list(editions: bytes) -> list[str]:
    """What they hold that a plain list cannot."""
    file = io.BytesIO(editions)
    found = list(ebml.elements(file, range(len(editions)), _EDITION))
    chapters = [chapter for edition in found for chapter in ebml.elements(file, edition, _CHAPTER)]
    names = [list(ebml.elements(file, chapter, _NAME)) for chapter in chapters]
    languages = {ebml.value(file, name, _NAME_LANGUAGE) for its in names for name in its}
    kinds = {
        "ordered or linked chapters": any(ebml.number(file, edition, _IS_ORDERED) for edition in found),
        "several editions": len(found) > 1,
        "nested chapters": any(any(ebml.elements(file, chapter, _CHAPTER)) for chapter in chapters),
        "hidden chapters": any(ebml.number(file, chapter, _IS_HIDDEN) for chapter in chapters),
        "chapters with several names": any(len(its) > 1 for its in names),
        "chapters with a language": bool(languages - _UNSTATED_LANGUAGES),
    }
    return [kind for kind, is_there in kinds.items() if is_there]


def moved(editions: bytes, origin: Fraction, excerpt: Excerpt) -> bytes:
    """In the output's time. An excerpt keeps only what lies in it."""
    file = io.BytesIO(editions)

    def inside(holder: range, until: Fraction | None) -> bytes:
        """The chapters of an edition or a chapter. One that states no end lasts until the next begins."""
        chapters = list(ebml.elements(file, holder, _CHAPTER))
        starts = [
            max(ebml.number(file, chapter, _START) * _TICK - origin, Fraction(0)) for chapter in chapters
        ]
        kept = []
        for chapter, begins in zip(chapters, starts, strict=True):
            if ebml.value(file, chapter, _OTHER_FILE):  # its times are that file's
                kept += [read(file, chapter)] * excerpt.is_whole
                continue
            ends = min((start for start in starts if start > begins), default=until)
            if has_end := bool(ebml.value(file, chapter, _END)):
                ends = max(begins, ebml.number(file, chapter, _END) * _TICK - origin)
            if span := excerpt.clip(begins, begins + excerpt.start + 1 if ends is None else ends):
                times = zip((_START, _END)[: 1 + has_end], span, strict=False)
                stated = b"".join(ebml.element(kind, round(time / _TICK)) for kind, time in times)
                kept.append(stated + rest_of(chapter) + inside(chapter, ends))
        return b"".join(ebml.element(_CHAPTER, chapter) for chapter in kept)

    def rest_of(holder: range) -> bytes:
        """The muxer gives the tracks new identifiers, so a chapter cannot name them."""
        made_anew = (_START, _END, _CHAPTER, _TRACKS, ebml.CHECKSUM)
        parts = ebml.children(file, holder)
        return b"".join(ebml.element(kind, read(file, part)) for kind, part in parts if kind not in made_anew)

    return b"".join(
        ebml.element(_EDITION, rest_of(edition) + chapters)
        for edition in ebml.elements(file, range(len(editions)), _EDITION)
        if (chapters := inside(edition, None))
    )
