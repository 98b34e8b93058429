"""One self-contained page: the pictures, the script and the styles are all inside it."""

import base64
import hashlib
import html
import json
from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from string import Template

from vidshear.lab.compare.comparison import Comparison, View
from vidshear.lab.compare.estimate import rough_time
from vidshear.stills.drawing import packed_for_browsers
from vidshear.video.times import format_time

_MOST_THREADS = 4  # each holds a few copies of a picture


def render_page(comparison: Comparison) -> bytes:
    with ThreadPoolExecutor(min(comparison.workload.cpus, _MOST_THREADS)) as threads:
        pictures = [threads.map(_data_url, shot.views) for shot in comparison.shots]
        shots = [
            {
                "time": format_time(shot.seconds, 2),
                "psnrs": [view.psnr for view in shot.views],
                "details": [region.box for region in shot.regions],
                "pictures": list(urls),
            }
            for shot, urls in zip(comparison.shots, pictures, strict=True)
        ]
    data = {
        "size": comparison.shown_size,
        "aspect": comparison.pixel_aspect,
        "methods": [
            {"name": method.name, "time": method.file_seconds and rough_time(method.file_seconds)}
            for method in comparison.methods
        ],
        "shots": shots,
    }
    style, script = _asset("page.css"), _asset("page.js")
    page = Template(_asset("page.html")).substitute(
        title=html.escape(comparison.title),
        summary=html.escape(comparison.summary),
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
        data=json.dumps(data).replace("<", "\\u003c"),
    )
    return page.encode(errors="replace")  # a file name need not be valid Unicode


def _data_url(view: View) -> str:
    media_type, data = packed_for_browsers(view.pixels())
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _hash(text: str) -> str:
    """For the content security policy, which lets nothing else run and nothing be fetched."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
