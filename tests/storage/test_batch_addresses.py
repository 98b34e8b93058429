"""A batch tells a web address from another, and from itself with a new signature."""

import pytest

from scripts.benchmark_remote import Ranges, serving
from tests.clips import decode, make_clip
from vidshear import upscale_batch

pytest.importorskip("aiohttp")


def test_another_query_is_another_film_unless_the_content_is_the_same(tmp_path):
    class ByQuery(Ranges):
        def do_GET(self):
            self.path = "/2.mp4" if "id=2" in self.path else "/1.mp4"
            return super().do_GET()

    def batch(query):
        address = f"{server.address}/video.mp4?{query}"
        [result] = upscale_batch(address, tmp_path / "out", scale=2, preset="fir", workers=1)
        return result.status

    make_clip(tmp_path / "1.mp4", 5)
    make_clip(tmp_path / "2.mp4", 7)
    with serving(tmp_path, ByQuery) as server:
        found = [batch(query) for query in ("id=1&sig=walnut", "id=2&sig=walnut", "id=1&sig=quince")]
    assert found == ["done", "failed", "skipped"] and len(decode(tmp_path / "out/video.mp4").frames) == 5
    assert "walnut" not in (tmp_path / "out/.vidshear/video.mp4.json").read_text()
