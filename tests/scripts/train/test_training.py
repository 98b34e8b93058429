"""The training command from start to end, on a few pictures."""

import hashlib
import json
import re
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

torch = pytest.importorskip("torch")
# ruff: noqa: E402

from scripts.train import __main__ as command
from scripts.train import data, pairs, run, ship
from tests.decisions import decided
from vidshear import weights
from vidshear.chroma.network import CHROMA, conditioned
from vidshear.kernels.lanes import LANES
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.pipeline.coding_error import estimated_quantiser
from vidshear.pipeline.estimates import estimated_blur, pooled
from vidshear.pipeline.luma.conditioning import mixed, unit_of
from vidshear.pipeline.luma.refinement import origin_of
from vidshear.shearlet.learned.tiled import TiledRefiner
from vidshear.shearlet.learned.weights import RefinementWeights
from vidshear.temporal import fusion_compiled
from vidshear.temporal.network import DISTANCES
from vidshear.weights.model import ModelWeights

RECIPES = Path(command.__file__).with_name("recipes.toml")
ALL = tomllib.loads(RECIPES.read_text("utf-8"))
MODELS = {name: command.recipe_of(ALL, name) for name in ALL["models"]}
CHROMA_MODELS = [name for name in MODELS if name.startswith("chroma")]
LUMA_MODELS = ["refine-fast-2x", "refine-balanced-1.5x", "fuse-balanced-2x", "refine-again-balanced-1.5x"]
STEPS = 40


@pytest.fixture(autouse=True)
def exact_floats_afterwards():
    """Training flushes subnormal numbers, and Hypothesis refuses to run in such a process."""
    yield
    torch.set_flush_denormal(False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("training"), [data.MANIFEST.read_text("utf-8").splitlines()[0]]
    for name, split in (("astronaut", "train"), ("chelsea", "train"), ("coffee", "held out")):
        Image.fromarray(getattr(pytest.importorskip("skimage.data"), name)()).save(
            path := folder / f"{name}.png"
        )
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()
        rows.append("\t".join([path.name, name, split, "CC0", "scikit-image", "", checksum]))
    (folder / "data.tsv").write_text("\n".join(rows))
    text = RECIPES.read_text("utf-8").replace("per_still = 2", "per_still = 1")
    (folder / "recipes.toml").write_text(re.sub(r"steps = \d+", f"steps = {STEPS}", text))
    return folder


def train(folder, *models):
    paths = {"recipes": "recipes.toml", "manifest": "data.tsv", "runs": "runs"}
    command.main([str(folder), *models, *(f"--{flag}={folder / name}" for flag, name in paths.items())])


def run_of(folder, name, start=None, **changes):
    recipes = tomllib.loads((folder / "recipes.toml").read_text())
    recipe = command.recipe_of(recipes, name) | changes
    found = run.Run(
        name, recipe, partial(pairs.tasks_for, folder, folder / "data.tsv", recipes), folder / "runs", start
    )
    with ThreadPoolExecutor(1) as pool:
        return found, found.examples(pool, recipe, "train")


def trained(its_run, examples):
    return its_run.trained(lambda phase: examples)


@pytest.mark.parametrize("name", ["coding-error", *LUMA_MODELS, *CHROMA_MODELS])
def test_a_few_steps_lower_the_loss(folder, name):
    def loss_after(steps):
        its_run, examples = run_of(folder, name, steps=steps, then=[])
        model, random, kind = (
            trained(its_run, examples),
            np.random.default_rng(1),
            run.KINDS[MODELS[name]["kind"]],
        )
        return np.mean([kind[0].loss(model, examples, MODELS[name], random).item() for _ in range(6)])

    steps = 4 * STEPS if "again" in name else STEPS  # a second stage has little left to gain
    assert loss_after(steps) < (0.995 if name in LUMA_MODELS else 0.97) * loss_after(0)


@pytest.mark.parametrize("count", [0, 3, 8])
@pytest.mark.parametrize("name", CHROMA_MODELS)
def test_exported_chroma_weights_give_the_same_picture_in_the_product(folder, name, count):
    its_run, examples = run_of(folder, name)
    model, example = (
        trained(its_run, examples),
        max(examples, key=lambda each: (len(each.distances), each.error)),
    )
    stack, distances, signals = (
        example.stack[: 3 + 2 * count],
        example.distances[:count],
        np.linspace(1, 0.1, MODELS[name]["shape"]["signals"], dtype=np.float32),
    )
    numbers = torch.tensor([[DISTANCES.index(distance) for distance in distances]], dtype=int)
    with torch.no_grad():
        wanted = model(torch.tensor(stack[None] / CODE_VALUE).float(), numbers, torch.tensor(signals[None]))
    found = np.empty(example.wanted.shape, np.float32)
    network = fusion_compiled.Fusion(
        conditioned(ModelWeights.from_json(model.export(), name), signals), CHROMA
    )
    network(stack, distances, np.empty((len(stack[0]) // 2, 0), np.float32), 8, found)
    inner = np.s_[:2, BORDER : BORDER + found.shape[1], BORDER : BORDER + found.shape[2]]
    assert np.abs(found - stack[inner] / CODE_VALUE).max() > 0.5
    assert np.abs(found - wanted[0].numpy()[inner]).max() < 0.01


@pytest.fixture
def shipped(monkeypatch):
    """Makes a model's export readable as a file of the store, and gives its name."""

    def ship_it(model):
        name, read = weights.name_of(text := model.export()), weights.read
        monkeypatch.setattr(weights, "read", lambda wanted: text if wanted == name else read(wanted))
        return name

    return ship_it


@pytest.mark.parametrize("name", LUMA_MODELS[:2])
def test_an_exported_refinement_gives_the_same_tile_in_the_product(folder, shipped, name):
    its_run, examples = run_of(folder, name)
    model, tile = trained(its_run, examples), max(examples, key=lambda each: each.errors[0]).inputs[0]
    settings = decided("fast", "heavy", denoise=3, sharpen=0.4)
    with torch.no_grad():
        wanted = model(torch.from_numpy(tile).float().repeat(LANES, 1, 1), settings)[0].numpy()
    found = RefinementWeights.of(mixed(shipped(model), settings).matrices).in_units(unit_of(settings))
    # The product pads a plane by the margin, so with these two the tile is the second in each direction.
    step, whole = len(tile) - 2 * model.margin, round(len(tile) * model.ratio)
    plane, large = np.pad(tile, (step - model.margin, 0)), np.empty((2 * whole,) * 2, np.float32)
    origin = origin_of("center", model.ratio) + model.kept.start / model.ratio - model.margin
    TiledRefiner(found, origin, 255)(plane, large[: 2 * len(wanted), : 2 * len(wanted)])
    assert np.abs(large[len(wanted) :, len(wanted) :][: len(wanted), : len(wanted)] - wanted).max() < 0.05


def test_an_exported_fusion_is_the_same_in_the_product(folder, shipped):
    its_run, examples = run_of(folder, "fuse-balanced-2x")
    model, name = trained(its_run, examples), None
    for each in examples:
        facts = {"fields": each.kind == "fields", "alone": False, "lighter": each.is_lighter}
        found = mixed(name := name or shipped(model), each.decisions, **facts).in_units(
            unit_of(each.decisions)
        )
        np.testing.assert_allclose(found.numbers, model.members([each], [False])[0].detach(), atol=1e-3)


def test_a_later_phase_changes_its_own_term_alone(folder):
    before, after = (
        trained(its_run, examples).weights["rings"].detach()
        for then in ([], [{"only": "clean", "steps": 5}])
        for its_run, examples in [run_of(folder, "refine-fast-2x", then=then)]
    )
    changed = np.flatnonzero((before != after).flatten(1).any(1))
    assert [MODELS["refine-fast-2x"]["shape"]["terms"][number] for number in changed] == ["clean"]


def test_an_extended_run_takes_only_the_steps_that_were_added(folder, shipped, monkeypatch):
    start = shipped(first := trained(*run_of(folder, "refine-fast-2x")))
    monkeypatch.setitem(weights.manifest()["files"], start, {"steps": STEPS})
    after = trained(*run_of(folder, "refine-fast-2x", start, seed=1, then=[{"only": "clean", "steps": 5}]))
    changes = (first.weights["rings"] - after.weights["rings"]).abs().flatten(1).amax(1)
    assert [first.terms[number] for number in np.flatnonzero(changes > 2e-5)] == ["clean"]


def test_a_phase_repeats_passes_and_keeps_what_was_learnt(folder):
    then = [{"repeat_passes": [0], "steps": 1, "rate": 0}]
    before, after = (
        ModelWeights.from_json(
            trained(*run_of(folder, "refine-balanced-1.5x", then=phases)).export(), ""
        ).matrices
        for phases in ([], then)
    )
    for name in ("rings", "levels", "entry", "exit"):
        assert np.array_equal(after[name][:, [0, 2]], before[name])
    assert np.array_equal(after["entry"][:, 1], before["entry"][:, 0]) and not after["exit"][:, 1].any()


def test_a_phase_adds_painted_shots_and_repeats_sources(folder):
    plain, painted, repeated = (
        len(run_of(folder, "refine-fast-2x", **changes)[1])
        for changes in ({}, {"variants": ["luma", "painted"]}, {"repeats": {"astronaut": 3, "chelsea": 3}})
    )
    assert 0 < plain < painted and repeated == 3 * plain


def test_the_exported_estimate_is_the_same_in_the_product(folder):
    its_run, examples = run_of(folder, "coding-error")
    model = trained(its_run, examples)
    for example in examples[:4]:
        found = estimated_quantiser(example.patches, _matrices(model))
        assert found == pytest.approx(model(example.patches[None]).item(), abs=0.02)


def _matrices(model):
    return ModelWeights.from_json(model.export(), "estimate").matrices


def test_the_exported_noise_and_blur_are_the_same_in_the_product(folder):
    its_run, examples = run_of(folder, "noise")
    model, features = trained(its_run, examples), examples[0].features.astype(np.float32)
    expected = model.pooled(torch.from_numpy(features[None])).item()
    assert pooled(features, _matrices(model)) == pytest.approx(expected, abs=0.005)
    its_run, examples = run_of(folder, "blur")
    model, edges = trained(its_run, examples), examples[0].edges.astype(np.float32)
    expected = model(torch.from_numpy(np.array([edges, edges.swapaxes(1, 2)]))).relu().tolist()
    assert estimated_blur(edges, _matrices(model)) == pytest.approx(expected, abs=0.005)


def test_a_stopped_run_goes_on_to_the_same_weights(folder, monkeypatch):
    its_run, examples = run_of(folder, "chroma-balanced", seed=5, steps=12)
    whole = trained(its_run, examples).export()
    shutil.rmtree(its_run.folder)
    monkeypatch.setattr(run, "_STEPS_PER_CHECKPOINT", 5)

    class Interrupting(list):
        def __len__(self):
            if (its_run.folder / "checkpoint").exists():
                raise KeyboardInterrupt
            return super().__len__()

    with pytest.raises(KeyboardInterrupt):
        trained(its_run, Interrupting(examples))
    assert run.load(its_run.folder / "checkpoint")[0] == 5
    assert trained(its_run, examples).export() == whole


def test_a_changed_recipe_meets_no_old_results(folder):
    recipes = tomllib.loads(RECIPES.read_text("utf-8"))
    before = pairs.tasks_for(folder, folder / "data.tsv", recipes, None)[0].key
    recipes["degradations"]["twice_share"] = 0.9
    assert pairs.tasks_for(folder, folder / "data.tsv", recipes, None)[0].key != before
    assert run_of(folder, "coding-error")[0].folder != run_of(folder, "coding-error", rate=0.1)[0].folder


def test_a_run_leaves_the_store_alone_until_it_is_shipped(folder, tmp_path):
    before = {path.name: path.read_bytes() for path in weights.FOLDER.glob("*.json")}
    train(folder, "chroma-balanced")
    [provenance] = folder.glob("runs/chroma-balanced-*/provenance.json")
    stated = json.loads(provenance.read_text())
    assert stated["recipe"]["steps"] == STEPS and stated["data"]["coffee.png"][0] == "held out"
    assert before == {path.name: path.read_bytes() for path in weights.FOLDER.glob("*.json")}

    store = shutil.copytree(weights.FOLDER, tmp_path / "store")
    ship.main([str(provenance.parent), "--store", str(store)])
    manifest = json.loads((store / "manifest.json").read_text())
    name = manifest["current"]["balanced"]["chroma"]
    assert name == weights.name_of((store / f"{name}.json").read_text())
    assert manifest["files"].keys() == {name, *weights.manifest()["files"]}
    assert manifest["files"][name]["held_out_gain"] == stated["held_out"]["gain"]


def test_mistakes_get_one_line(folder, tmp_path):
    with pytest.raises(SystemExit, match="it has no model luma; choose from coding-error"):
        train(folder, "luma")
    with pytest.raises(SystemExit, match="only a shipped luma model can be extended"):
        train(folder, "chroma-best", "--extend")
    with pytest.raises(SystemExit, match=r"No such file or directory; get it from \S+"):
        command.main([str(tmp_path)])
    with pytest.raises(SystemExit, match="no finished run"):
        ship.main([str(tmp_path)])
