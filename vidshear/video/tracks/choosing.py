"""Names the tracks' languages, and finds the audio and subtitle tracks that the user does not want."""

import re
from collections.abc import Sequence

from av.stream import Stream

from vidshear.errors import SettingsError
from vidshear.video.delivery import TrackChoice
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.reading.probe import VideoInfo

# Playlists use the codes of two letters, Matroska and MP4 different ones of three, and file names any.
_LANGUAGES = """
af afr afrikaans, am amh amharic, ar ara arabic, az aze azerbaijani, be bel belarusian, bg bul bulgarian,
bn ben bengali, bo bod tib tibetan, bs bos bosnian, ca cat catalan, cs ces cze czech, cy cym wel welsh,
da dan danish, de deu ger german deutsch, el ell gre greek, en eng english, eo epo esperanto,
es spa spanish español, et est estonian, eu eus baq basque, fa fas per persian, fi fin finnish, fil filipino,
fr fra fre french français, ga gle irish, gl glg galician, gu guj gujarati, he heb hebrew, hi hin hindi,
hr hrv croatian, hu hun hungarian, hy hye arm armenian, id ind indonesian, is isl ice icelandic,
it ita italian italiano, ja jpn japanese, ka kat geo georgian, kk kaz kazakh, km khm khmer, kn kan kannada,
ko kor korean, la lat latin, lo lao, lt lit lithuanian, lv lav latvian, mi mri mao maori,
mk mkd mac macedonian, ml mal malayalam, mn mon mongolian, mr mar marathi, ms msa may malay, mt mlt maltese,
my mya bur burmese, nb nob bokmal, ne nep nepali, nl nld dut dutch nederlands, nn nno nynorsk,
no nor norwegian, pa pan punjabi, pl pol polish, pt por portuguese português, ro ron rum romanian,
ru rus russian, si sin sinhala, sk slk slo slovak, sl slv slovenian, sq sqi alb albanian, sr srp serbian,
sv swe swedish, sw swa swahili, ta tam tamil, te tel telugu, th tha thai, tl tgl tagalog, tr tur turkish,
uk ukr ukrainian, ur urd urdu, uz uzb uzbek, vi vie vietnamese, yue cantonese, zh zho chi chinese, zu zul zulu
"""
_SHORTEST = {code: row.split()[0] for row in _LANGUAGES.split(",") for code in row.split()}
_WORD = re.compile(r"([^\W\d_]+)(?:[-_](hans|hant|latn|cyrl)\b)?(?:[-_]([a-z]{2}|419)\b)?")


def language_tag(code: str | None) -> str:
    """As in BCP 47: "de" for "ger" and "deu"; any region stays."""
    language, dash, rest = (code or "und").partition("-")
    return _SHORTEST.get(language.lower(), language.lower()) + dash + rest


def language_of(stream: Stream, video: VideoInfo | None) -> str:
    """FFmpeg does not read the region that Matroska and MP4 may give."""
    return language_tag((video and video.headers.languages.get(stream.index)) or stream.language)


def language_in(label: str) -> str:
    """The one that part of a file's name tells, as "pt_br.forced" and "2_English" do."""
    found = [match.groups("") for match in _WORD.finditer(label.lower()) if match[1] in _SHORTEST]
    if not found:
        return "und"
    # The last, as a title may stand before it. After another language, "hi" means hearing impaired.
    language, script, region = max(reversed(found), key=lambda parts: parts[0] != "hi")
    region = "" if region in ("hi", "cc") else region
    return "-".join(filter(None, (_SHORTEST[language], script.title(), region.upper())))


def is_language(wanted: str, code: str | None) -> bool:
    """ "pt" also stands for "pt-BR"."""
    return f"{language_tag(code)}-".lower().startswith(f"{language_tag(wanted)}-".lower())


def unwanted(
    source: Demuxer, choice: TrackChoice, video: VideoInfo | None, labels: Sequence[str], warnings: list[str]
) -> set[int]:
    """Their indices. Subtitle files, given by their `labels`, count on from the input's last track.

    A choice that would lose all tracks of a kind by mistake is refused.
    """
    left_out: set[int] = set()
    for kind, flag, names, files in (
        ("audio", "--audio", choice.audio, ()),
        ("subtitle", "--subtitles", choice.subtitles, labels),
    ):
        if names is None:
            continue
        tracks = {s.index: language_of(s, video) for s in source.program.streams if s.type == kind}
        tracks.update(enumerate(map(language_in, files), len(source.container.streams)))
        numbered = list(enumerate(tracks.items(), 1))
        found = {
            name: {index for n, (index, code) in numbered if name == str(n) or is_language(name, code)}
            for name in names
        }
        if missing := [name for name in names if not found[name]]:
            there = ", ".join(f"{number} ({code})" for number, (_, code) in numbered)
            text = f"it has no {kind} track {' or '.join(missing)}"
            if tracks and not any(found.values()):
                raise SettingsError(f"{text}; give {flag} one of {there}, or none")
            warnings.append(f"{text}, which {flag} names")
        left_out |= tracks.keys() - set().union(*found.values())
    return left_out
