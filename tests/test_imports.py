"""Imports point down the layers, and each heavy library has one home."""

import ast
from pathlib import Path

import pytest

import vidshear

ROOT = Path(vidshear.__file__).parent
# A folder or module may import from the rows below its own. Those that share a row are independent.
LAYERS = [
    *("cli", "lab.compare lab.evaluate lab.hull lab.layers", "lab.bench", "lab"),
    *("vapoursynth arrays", "jobs", "stored", "decide", "options logs", "workers", "stills"),
    *(
        "video.writing",
        "video.tracks",
        "video.reading",
        "video.demuxing",
        "video.fields video.headers",
        "video",
        "pipeline",
        "chroma restore",
    ),
    *("shearlet.published shearlet.learned temporal", "shearlet", "resample"),
    *("kernels.tiles kernels.temporal", "kernels"),
    *("weights", "storage", "filesystem", "errors"),
]
RANKS = {name: rank for rank, row in enumerate(LAYERS) for name in row.split()}
HOMES = {
    "av": "video stills arrays",
    "PIL": "stills video arrays",
    "numba": "kernels",
    "llvmlite": "kernels",
    "fsspec": "storage",
    "aiohttp": "storage",
    "click": "cli",
    "rich": "cli",
}
MODULES = [path for path in ROOT.rglob("*.py") if not (path.parent == ROOT and path.stem.startswith("__"))]


def place_of(parts):
    return next((name for name in (".".join(parts[:2]), *parts[:1]) if name in RANKS), None)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_module_keeps_to_its_layer(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    layer, place = parts[0], place_of(parts)
    imported = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            imported += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and layer != "cli":
            assert ast.unparse(node.func) not in ("print", "sys.exit")
    for package, *rest in (name.split(".") for name in imported):
        assert package != "torch"
        assert layer in HOMES.get(package, layer).split()
        if package == "vidshear" and (other := place_of(rest)) not in (None, place):
            assert RANKS[other] > RANKS[place], f"it imports {other}"


def test_every_public_name_resolves():
    assert [getattr(vidshear, name).__name__ for name in vidshear.__all__] == vidshear.__all__
