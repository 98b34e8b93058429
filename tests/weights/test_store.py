"""Stored work names its weights by their hash, so no released file may change or go."""

import hashlib
import itertools
import shutil
import tomllib
from pathlib import Path

import pytest

from tests.clips import make_clip
from tests.decisions import decided
from tests.weights.swapping import released_tables
from vidshear import weights
from vidshear.cli.main import run
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import SOURCE_CLASSES
from vidshear.pipeline.luma.fusion import follows_lighter
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.presets import FUSING_PRESETS, TRAINED_PRESETS

TABLES = {weights.FOLDER / "manifest.json", weights.FOLDER / "released.json"}
FILES = {path for path in weights.FOLDER.iterdir() if path.is_file() and path.suffix != ".py"} - TABLES


def test_every_file_is_named_by_its_hash_and_listed():
    assert FILES and {path.stem for path in FILES} == weights.manifest()["files"].keys()
    for path in FILES:
        assert path.stem == hashlib.sha256(path.read_text("utf-8").strip().encode()).hexdigest()[:16]


def test_every_file_has_its_provenance():
    for name, facts in weights.manifest()["files"].items():
        assert all(facts[key] for key in ("kind", "title", "recipe", "commit", "data")), name
        assert isinstance(facts["reproducible"], bool), name
        assert facts.get("held_out_gain", facts.get("held_out_error")) is not None or "steps" not in facts, (
            name
        )


@pytest.mark.parametrize("release", ["current", "f4b19f2", "1ff6ef8"])
def test_all_that_is_current_or_was_released_is_there(release):
    table = {"current": weights.manifest()["current"], **released_tables()}[release]
    assert {key.split()[0] for key in table} >= set(TRAINED_PRESETS)
    for row in table.values():
        assert all(map(weights.read, row.values()))


@pytest.mark.parametrize("preset", TRAINED_PRESETS)
@pytest.mark.parametrize("source", SOURCE_CLASSES)
def test_every_plan_finds_its_weights(preset, source):
    picture = PictureFormat((64, 48), 8, (2, 2), (0, 0.5))
    for width, denoise, neighbours in itertools.product((96, 128, 192, 256), (0, 0.5), (0, None)):
        settings = decided(preset, source, denoise=denoise, neighbours=neighbours)
        used = make_plan(settings, picture, (width, width * 3 // 4)).weights
        assert used and not weights.missing(tuple(used.items()))


def test_every_current_file_comes_from_its_recipe_and_is_reproducible_only_if_one_run_made_it():
    recipes = tomllib.loads((Path(__file__).parents[2] / "scripts/train/recipes.toml").read_text("utf-8"))
    for key, row in weights.manifest()["current"].items():
        for role, name in row.items():
            facts = weights.manifest()["files"][name]
            assert facts["reproducible"] == ("extends" not in facts)
            assert f"run {facts['title']}-" in facts["recipe"]
            assert key in recipes["models"][facts["title"]]["serves"][role]


@pytest.mark.parametrize("preset", FUSING_PRESETS)
@pytest.mark.parametrize("source", SOURCE_CLASSES)
@pytest.mark.parametrize("ratio", [1.5, 2])
def test_the_fusion_is_told_when_a_faster_refinement_comes_before_it(preset, source, ratio):
    files = dict(weights.current(preset, source))
    is_lighter = files[f"refine-to-fuse-{ratio}x"] != files[f"refine-{ratio}x"]
    assert follows_lighter(decided(preset, source), ratio) == is_lighter


def test_the_package_data_holds_the_weights():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    patterns = project["tool"]["setuptools"]["package-data"]["vidshear"]
    assert {path for pattern in patterns for path in weights.FOLDER.parent.glob(pattern)} >= FILES | TABLES


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the store, which this process then uses."""
    monkeypatch.setattr(weights, "FOLDER", shutil.copytree(weights.FOLDER, tmp_path / "weights"))
    make_plan.cache_clear()
    yield weights.FOLDER
    make_plan.cache_clear()


def test_line_ends_do_not_change_a_name(folder):
    for path in FILES:
        (folder / path.name).write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode())
        assert weights.read(path.stem) == path.read_text("utf-8")


DAMAGE = {
    "one digit": lambda path: path.write_bytes(path.read_bytes().replace(b"7", b"8", 1)),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:99]),
    "no text": lambda path: path.write_bytes(b"\xff\xfe\0"),
    "deleted": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_gives_one_line(tmp_path, folder, damage, capfd):
    DAMAGE[damage](path := folder / f"{dict(weights.current('fast', 'clean'))['refine-2x']}.json")
    source, output = (
        make_clip(tmp_path / "in.png", 1, codec="png", pix_fmt="rgb24", tags={}),
        tmp_path / "out.png",
    )
    capfd.readouterr()
    assert run([str(source), str(output), "--scale", "2", "--preset", "fast", "--source", "clean"]) == 1
    [line] = capfd.readouterr().err.splitlines()
    assert f"{path}: these weights are missing or damaged; reinstall vidshear" in line
    assert not output.exists()
