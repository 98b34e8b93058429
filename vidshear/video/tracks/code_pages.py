"""Converts tags from Windows' code pages to UTF-8, the only text that MP4 and Matroska allow."""

import codecs
import re
from collections.abc import MutableMapping

from av.container import OutputContainer

_SCRIPTS = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gb18030": "simplified Chinese",
    "big5hkscs": "traditional Chinese",
}
_OTHER_ALPHABETS = {"cp1251", "cp1253", "cp1255", "cp1256", "cp874"}  # whose words have no ASCII
# One accent in a short title tells little, so the commonest code page is favoured.
_WEIGHTS = {"cp1252": 1.35}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # how PyAV hands over such bytes
_LONGEST_EXAMPLE = 40


def convert_to_utf8(output: OutputContainer) -> list[str]:
    """All tags of the file, its tracks, attachments and chapters, before they are written. Gives warnings."""
    chapters = output.chapters()
    groups: list[MutableMapping[str, str]] = [output.metadata, *(track.metadata for track in output.streams)]
    groups += [chapter["metadata"] for chapter in chapters]
    texts = (text for tags in groups for pair in tags.items() for text in pair)
    stored = {text: text.encode(errors="surrogateescape") for text in texts if _NOT_UTF8.search(text)}
    if not stored:
        return []
    # One program wrote them all, and together they tell more than each alone.
    code_page = code_page_of(list(stored.values()))
    read = {text: data.decode(code_page, "replace") for text, data in stored.items()}
    for tags in groups:
        converted = {read.get(key, key): read.get(value, value) for key, value in tags.items()}
        tags.clear()
        tags.update(converted)
    output.set_chapters(chapters)
    reading = f"{_SCRIPTS[code_page]} ({code_page})" if code_page in _SCRIPTS else "UTF-8 that is cut short"
    example = next(iter(read.values()))[:_LONGEST_EXAMPLE]
    return [
        f"its tags are not valid UTF-8, and are read as {reading}: {example!r}; if that is wrong, edit them"
    ]


def code_page_of(texts: list[bytes]) -> str:
    """The likeliest, as Python names it."""
    if all(map(_is_cut_utf8, texts)):
        return "utf-8"
    import chardet

    data = b" ".join(texts)
    # chardet misses some short Japanese, and no other code page makes a run of kana.
    japanese = data.decode("cp932", "replace")
    if re.search("[\u3041-\u30ff]{2}", japanese) and "\ufffd" not in japanese:
        return "cp932"
    likely = _SCRIPTS.keys() - (() if re.search(rb"[\x80-\xff]{2}", data) else _OTHER_ALPHABETS)
    guesses = chardet.detect_all(data, ignore_threshold=True, include_encodings=likely, compat_names=False)
    scores = {name: guess["confidence"] for guess in guesses if (name := guess["encoding"] or "") in _SCRIPTS}
    return max(scores, key=lambda name: scores[name] * _WEIGHTS.get(name, 1), default="cp1252")


def _is_cut_utf8(data: bytes) -> bool:
    """A field of fixed length may end inside a character."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(data).isascii()
    except UnicodeDecodeError:
        return False
