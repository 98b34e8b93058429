"""Tags in Windows' code pages become UTF-8."""

from fractions import Fraction

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.clips import make_clip, tone, upscale
from vidshear.video.tracks.tags import encoding_of


def clip_titled(path, title):
    """The bytes are the title of the file, a track and a chapter, and the name of an attachment."""
    blank = "X" * len(title)

    def tags(container):
        container.metadata.update(title=blank, artist="Zoë")
        container.add_attachment(f"{blank}.txt", "text/plain", b"note")
        chapter = {"id": 1, "start": 0, "end": 4, "time_base": Fraction(1, 25), "metadata": {"title": blank}}
        container.set_chapters([chapter])

    make_clip(path, 4, extras=[tone("aac", 0.2, title=blank), tags], muxer_options={"write_crc32": "0"})
    path.write_bytes(path.read_bytes().replace(blank.encode(), title))
    return path


@pytest.mark.parametrize("suffix", ["mkv", "webm", "mp4", "mov"])
def test_every_tag_is_converted_and_the_reading_is_named(tmp_path, suffix):
    title = "Летний отпуск"
    source, output = clip_titled(tmp_path / "in.mkv", title.encode("cp1251")), tmp_path / f"out.{suffix}"
    [warning] = [text for text in upscale(source, output).warnings if "UTF-8" in text]
    assert "cp1251" in warning and title in warning
    assert title.encode("cp1251") not in output.read_bytes()
    with av.open(output) as file:
        tags = {key.lower(): value for key, value in file.metadata.items()}
        assert (tags["title"], tags["artist"]) == (title, "Zoë")
        assert file.chapters()[0]["metadata"]["title"] == title
        assert title in file.streams.audio[0].metadata.values()
        assert [s.metadata["filename"] for s in file.streams.attachments] == [f"{title}.txt"] * (
            suffix == "mkv"
        )


@pytest.mark.parametrize(
    ("title", "code_page"),
    [
        ("Vacances d'été", "cp1252"),
        ("Grüße aus München", "cp1252"),
        ("Cumpleaños", "cp1252"),
        ("Café", "cp1252"),
        ("© 2004 Acme", "cp1252"),
        ("Bob\u2019s party", "cp1252"),
        ("Ёлка 2005", "cp1251"),
        ("Święta w Łodzi", "cp1250"),
        ("Свадьба", "cp1251"),
        ("Διακοπές", "cp1253"),
        ("夏休みの思い出", "cp932"),
        ("ディスプレイ", "cp932"),
        ("我们的婚礼", "gbk"),
        ("我們的婚禮", "cp950"),
        ("여름 휴가", "cp949"),
    ],
)
def test_short_titles_are_read(title, code_page):
    data = title.encode(code_page)
    assert data.decode(encoding_of(data)) == title


def test_utf8_that_is_cut_short_stays_utf8():
    assert encoding_of("Летний отпуск".encode()[:-1]) == "utf-8"


@settings(deadline=None)
@given(st.binary(min_size=1, max_size=40))
def test_any_bytes_get_a_reading_that_is_valid_text(data):
    assert data.decode(encoding_of(data), "replace").encode()
