import argparse
import functools
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from scripts.train import data, pairs
from vidshear import weights
from vidshear.errors import InputError, VidshearError


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m scripts.train", description="Train models by their recipes. The same command resumes."
    )
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder with the manifest's files")
    parser.add_argument("models", nargs="*", metavar="MODEL", help="names from the recipes; by default all")
    parser.add_argument("--recipes", type=Path, default=Path(__file__).with_name("recipes.toml"))
    parser.add_argument("--manifest", type=Path, default=data.MANIFEST)
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="the folder for runs and their cache")
    parser.add_argument(
        "--extend",
        action="store_true",
        help="start from a luma model's shipped weights, at the phases added since",
    )
    given = parser.parse_intermixed_args(arguments)
    try:
        _train(given.data, given.models, given.recipes, given.manifest, given.runs, given.extend)
    except ModuleNotFoundError as error:
        sys.exit(f"{error.name} is missing; run pip install -e '.[train]'")
    except tomllib.TOMLDecodeError as error:
        sys.exit(f"{given.recipes}: {error}; correct that line")
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}; check the path")
    except VidshearError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("stopped; run the same command to go on")


def recipe_of(recipes: dict[str, Any], name: str) -> dict[str, Any]:
    """A model's keys, with those that all models of its kind share."""

    def spelt_out(phase: dict[str, Any]) -> dict[str, Any]:
        return (spelt_out(recipes["phases"][phase["like"]]) if "like" in phase else {}) | phase

    own = spelt_out(recipes["models"][name])
    shared = recipes.get("kinds", {}).get(own["kind"], {})
    then = [spelt_out(phase) for phase in own.get("then", ())]
    return shared | own | {"shape": shared.get("shape", {}) | own["shape"], "then": then}


def _shipped(name: str, recipe: dict[str, Any]) -> str:
    role, [row, *_] = next(iter(recipe["serves"].items()))
    file = weights.manifest()["current"][row].get(role)
    if weights.manifest()["files"].get(file, {}).get("title") != name or "terms" not in recipe["shape"]:
        raise InputError(f"{name}: only a shipped luma model can be extended; leave out --extend")
    return file


def _train(
    folder: Path, names: list[str], recipes_path: Path, manifest: Path, runs: Path, extends: bool
) -> None:
    recipes = tomllib.loads(recipes_path.read_text("utf-8-sig"))
    for name in set(names) - set(recipes["models"]):
        raise InputError(
            f"{recipes_path}: it has no model {name}; choose from {', '.join(recipes['models'])}"
        )
    models = {name: recipe_of(recipes, name) for name in names or recipes["models"]}
    tasks = functools.cache(functools.partial(pairs.tasks_for, folder, manifest, recipes))
    for task in tasks(None):
        if task.checksum != task.file.sha256:  # a cut that another FFmpeg made is as good
            print(f"warning: {task.path} is not the very file that the manifest lists", file=sys.stderr)

    from scripts.train.run import Run  # which loads PyTorch

    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, recipe in models.items():
            run = Run(name, recipe, tasks, runs, _shipped(name, recipe) if extends else None)
            [(score, mean)] = run.finish(pool)["held_out"].items()
            print(f"{name}: mean {score} {mean} on held-out data; the run is {run.folder}")


if __name__ == "__main__":
    main()
