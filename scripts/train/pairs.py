"""Makes a model's examples from the training files, on all CPUs and by way of the cache."""

import collections
import math
import zlib
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scripts.train import degradations, painting, shots
from scripts.train.cache import cached, key_of, load, store
from scripts.train.data import DataFile, checksum_of, listed_files
from scripts.train.degradations import Pair

Examples = Callable[[Pair, np.random.Generator], list[Any]]


@dataclass(frozen=True)
class Task:
    """All that decides one file's pairs."""

    path: Path
    file: DataFile
    checksum: str  # of the file that is there
    count: int  # of shots
    recipe: dict[str, Any]

    @property
    def key(self) -> str:
        code = [Path(str(module.__file__)) for module in (shots, painting, degradations)]
        return key_of(self.file.file, self.checksum, self.count, self.recipe, *code)


TasksByVariant = Callable[[str | None], list[Task]]


def tasks_for(folder: Path, manifest: Path, recipes: dict[str, Any], variant: str | None) -> list[Task]:
    """A variant of the recipes' shots and degradations changes some of their keys."""
    recipe = _variant_of(recipes, variant)
    files, emphasis = listed_files(manifest, recipe["shots"].pop("left_out")), recipe["shots"].pop("emphasis")
    clips = collections.Counter(file.source for file in files if not file.is_still)

    def count(file: DataFile) -> int:
        shots = recipe["shots"]
        usual = shots["per_still"] if file.is_still else shots["per_clip"] / math.sqrt(clips[file.source])
        return math.ceil(usual * emphasis.get(file.source, 1))

    used = (file for file in files if count(file) or (file.is_still and recipe["shots"]["parts_per_still"]))
    return [Task(folder / file.file, file, checksum_of(folder, file), count(file), recipe) for file in used]


def _variant_of(recipes: dict[str, Any], name: str | None) -> dict[str, Any]:
    changes = recipes["variants"][name] if name else {}
    base = _variant_of(recipes, changes["like"]) if "like" in changes else recipes
    return {part: base[part] | changes.get(part, {}) for part in ("shots", "degradations")}


def examples_of(tasks: list[Task], cut: Examples, key: str, cache: Path, pool: Executor) -> list[list[Any]]:
    """Of each task. `key` stands for all else that decides what `cut` gives."""
    paths = [cache / f"examples-{key_of(task.key, key)}" for task in tasks]
    pending = [(task, path) for task, path in zip(tasks, paths, strict=True) if not path.exists()]
    for number, future in enumerate([pool.submit(_make, task, cut, path) for task, path in pending], 1):
        future.result()
        if number % 10 == 0:
            print(f"prepared {number} of {len(pending)} files", flush=True)
    return [load(path) for path in paths]


def _make(task: Task, cut: Examples, path: Path) -> None:
    pairs, random = cached(path.with_name(f"pairs-{task.key}"), lambda: _pairs(task)), _random(task, 1)
    store(path, [example for pair in pairs for example in cut(pair, random)])


def _pairs(task: Task) -> list[Pair]:
    random, recipe = _random(task, 0), task.recipe["degradations"]
    originals = shots.shots_of(task.path, task.file.is_still, task.count, task.recipe["shots"], random)
    return [
        degradations.degraded(shot, recipe, random) for shot in originals for _ in range(recipe["per_shot"])
    ]


def _random(task: Task, purpose: int) -> np.random.Generator:
    return np.random.default_rng([task.recipe["shots"]["seed"], zlib.crc32(task.file.file.encode()), purpose])
