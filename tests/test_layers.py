"""Imports point down the layers, and each heavy library has one home."""

import ast
from pathlib import Path

import pytest

import vidshear

ROOT = Path(vidshear.__file__).parent
LAYERS = ["cli", "lab", "jobs", "video", "upscale", "shearlet", "resample", "kernels", "filesystem", "errors"]
HOMES = {
    "av": "video",
    "PIL": "video",
    "numba": "kernels",
    "llvmlite": "kernels",
    "click": "cli",
    "rich": "cli",
}
MODULES = [path for path in ROOT.rglob("*.py") if not (path.parent == ROOT and path.stem.startswith("__"))]


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_module_keeps_to_its_layer(path):
    layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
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
        assert HOMES.get(package, layer) == layer
        if package == "vidshear" and rest and rest[0] in LAYERS:
            assert LAYERS.index(rest[0]) >= LAYERS.index(layer)


def test_every_public_name_resolves():
    assert [getattr(vidshear, name).__name__ for name in vidshear.__all__] == vidshear.__all__
