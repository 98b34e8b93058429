"""Carries tags and chapters from one container to another."""

import datetime
import re
from collections.abc import Mapping, MutableMapping
from fractions import Fraction

from av.container import InputContainer, OutputContainer
from av.stream import Stream

from vidshear.video.containers import Container
from vidshear.video.times import Excerpt

# These describe the old file or the old coding, and would be false in the new one.
_OF_THE_FILE = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder|duration(-\w+)?", re.IGNORECASE
)
_OF_THE_CODING = re.compile(
    r"(bps|number_of_\w+|_statistics_\w+|duration)(-\w+)?|encoder|encoder_options|alpha_mode|vendor_id",
    re.IGNORECASE,
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # how PyAV hands over such bytes
_LONGEST_EXAMPLE = 40


def container_tags(source: InputContainer, excerpt: Excerpt) -> dict[str, str]:
    return _without(source.metadata, _OF_THE_FILE, excerpt)


def convert_timecode(tags: MutableMapping[str, str], old_rate: Fraction, rate: Fraction) -> None:
    """Its last number counts frames, so it follows the rate. Only multiples of 30 can drop frames."""
    for key in [key for key in tags if key.lower() == "timecode" and rate != old_rate]:
        if match := re.fullmatch(r"(\d+:\d+:\d+)([:;.,])(\d+)", tags[key]):
            mark = ":" if round(rate) % 30 else match[2]
            tags[key] = f"{match[1]}{mark}{int(int(match[3]) * rate / old_rate):02}"


def add_recording_date(tags: MutableMapping[str, str], recorded: str, container: Container) -> list[str]:
    """Gives the notes. `creation_time` is UTC by definition, so the local time gets a second tag."""
    moment = datetime.datetime.fromisoformat(recorded)
    if container.date_tag not in map(str.lower, tags):
        tags[container.date_tag] = recorded
    # Libraries sort by this tag, so a time that is some hours off serves better than none.
    tags["creation_time"] = recorded if moment.tzinfo else f"{recorded}Z"
    return [] if moment.tzinfo else ["time zone taken as UTC"]


def tags_without_a_box(tags: Mapping[str, str], container: Container) -> list[str]:
    known = container.tag_boxes
    return [key for key in tags if known and re.sub(r"-[a-z]{3}$", "", key.lower()) not in known]


def copy_track_tags(
    source: Stream, track: Stream, excerpt: Excerpt, *, is_recoded: bool, is_main_video: bool = False
) -> None:
    tags = _without(source.metadata, _OF_THE_CODING if is_recoded or not excerpt.is_whole else None, excerpt)
    if is_main_video:  # FFmpeg would halve the display size for it
        tags = {key: value for key, value in tags.items() if key.lower() != "stereo_mode"}
    if "name" in tags and "mov" in source.container.format.name:
        tags.setdefault("title", tags.pop("name"))  # how MP4 gives a track's title back
    track.metadata.update(tags)
    track.disposition = source.disposition


def copy_chapters(
    source: InputContainer, output: OutputContainer, origin: Fraction, excerpt: Excerpt
) -> None:
    chapters = []
    for chapter in source.chapters():
        unit = chapter["time_base"] or 1
        begins, ends = (max(chapter["start"] * unit - origin, Fraction(0)), chapter["end"] * unit - origin)
        if span := excerpt.clip(begins, max(begins, ends)):
            chapter["start"], chapter["end"] = round(span[0] / unit), round(span[1] / unit)
            chapters.append(chapter)
    output.set_chapters(chapters)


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
    encoding = encoding_of(b" ".join(stored.values()))
    read = {text: data.decode(encoding, "replace") for text, data in stored.items()}
    for tags in groups:
        converted = {read.get(key, key): read.get(value, value) for key, value in tags.items()}
        tags.clear()
        tags.update(converted)
    output.set_chapters(chapters)
    example = next(iter(read.values()))[:_LONGEST_EXAMPLE]
    return [
        f"its tags are not valid UTF-8, and are read as {encoding}: {example!r}; if that is wrong, edit them"
    ]


def encoding_of(data: bytes) -> str:
    """The likeliest, as Python names it. chardet names none for bytes that are no text."""
    import chardet

    era = chardet.EncodingEra.MODERN_WEB
    return (
        chardet.detect(data, encoding_era=era, max_bytes=len(data) + 1, compat_names=False)["encoding"]
        or "ascii"
    )


def _without(tags: Mapping[str, str], unwanted: re.Pattern[str] | None, excerpt: Excerpt) -> dict[str, str]:
    return {
        key: value
        for key, value in tags.items()
        if not (unwanted and unwanted.fullmatch(key)) and not (excerpt.start and key.lower() == "timecode")
    }
