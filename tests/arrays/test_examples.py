"""The examples of the manual's page on Python run, as they stand."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

from tests.clips import decode, make_clip

ROOT = Path(__file__).parents[2]
EXAMPLES = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text("utf-8"))


def test_the_functions(tmp_path):
    (tmp_path / "films").mkdir()
    for name in ("720p.mp4", "clip.mov", "films/old.avi"):
        make_clip(tmp_path / name, 1)
    Image.fromarray(data.astronaut()[80:128, 180:244]).save(tmp_path / "photo.jpg")
    script = "\n".join(each for each in EXAMPLES if "vapoursynth" not in each)
    prelude = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count(" done None\n") == 2 and done.stdout.endswith("\n0.0 96\n")
    assert len(decode(tmp_path / "1080p.mp4").frames) == 1 and (tmp_path / "large.png").exists()


@pytest.mark.parametrize(
    "script", [each for each in EXAMPLES if "vapoursynth" in each], ids=["vspipe", "mpv"]
)
def test_the_filter(script):
    vs = pytest.importorskip("vapoursynth")
    exec(script, {"video_in": vs.core.std.BlankClip(width=320, height=180, format=vs.YUV420P8)})
    clip = vs.get_output().clip
    vs.clear_outputs()
    assert (clip.width, clip.height) == (1920, 1080)
