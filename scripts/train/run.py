"""One model's training, in a folder of its own. A stopped run goes on from its last checkpoint."""

import collections
import functools
import inspect
import json
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import torch

from scripts.train import (
    blur,
    chroma,
    chroma_denoise,
    chroma_examples,
    coding_error,
    coding_error_examples,
    flaw_examples,
    noise,
    pairs,
)
from scripts.train.cache import key_of, load, store
from scripts.train.luma import fusion, fusion_examples, refinement, refinement_examples
from scripts.train.soap import Soap
from vidshear import weights
from vidshear.weights.model import ModelWeights

# For each kind of model: the module with its `Model`, `loss` and `scores`, and that of its examples.
KINDS: dict[str, tuple[ModuleType, ModuleType]] = {
    "coding-error": (coding_error, coding_error_examples),
    "noise": (noise, flaw_examples),
    "blur": (blur, flaw_examples),
    "refinement": (refinement, refinement_examples),
    "fusion": (fusion, fusion_examples),
    "chroma": (chroma, chroma_examples),
    "chroma-denoise": (chroma_denoise, chroma_examples),
}
WEIGHTS, PROVENANCE = "weights.json", "provenance.json"
_STEPS_PER_CHECKPOINT, _WARM_UP_STEPS = 500, 50
_FALLING_SHARE = 0.7  # of the steps, in which the learning rate falls to zero
_LARGEST_GRADIENT = 0.5


class Run:
    def __init__(
        self,
        name: str,
        recipe: dict[str, Any],
        tasks: pairs.TasksByVariant,
        runs: Path,
        start: str | None = None,
    ) -> None:
        """`start` names shipped weights of this model. The steps that they have had are not taken again."""
        self._name, self._recipe, self._cache, self._start = name, recipe, runs / "cache", start
        self._skipped = weights.manifest()["files"][start]["steps"] if start else 0
        # The recipe's own steps come first, and then those of each change that it lists.
        self._phases = [recipe, *(recipe | changes for changes in recipe.get("then", ()))]
        self._tasks = {variant: tasks(variant) for phase in self._phases for variant in _variants(phase)}
        self._steps = [(phase, step) for phase in self._phases for step in range(1, phase["steps"] + 1)]
        self._kind, self._examples = KINDS[recipe["kind"]]
        files = [(task.key, task.file.split) for tasks in self._tasks.values() for task in tasks]
        code = (
            Path(inspect.getfile(self._kind)),
            *(Path(inspect.getfile(part)) for part in self._kind.Model.__mro__[:-2]),
            Path(inspect.getfile(Soap)),
            Path(__file__),
        )
        self.folder = runs / f"{name}-{key_of(recipe, start, files, self._examples_key(recipe), *code)}"

    def finish(self, pool: Executor) -> dict[str, Any]:
        """Returns the provenance."""
        if not (path := self.folder / PROVENANCE).exists():
            commit = _commit()
            model = self.trained(lambda phase: self.examples(pool, phase, "train"))
            (self.folder / WEIGHTS).write_text(model.export(), "utf-8")
            scores = self._scores(model, self.examples(pool, self._recipe | {"repeats": {}}, "held out"))
            provenance = self._provenance(commit) | scores
            path.with_suffix(".part").write_text(json.dumps(provenance, indent=1) + "\n", "utf-8")
            path.with_suffix(".part").replace(path)
        return json.loads(path.read_text("utf-8"))

    def _examples_key(self, phase: dict[str, Any]) -> str:
        return key_of(Path(inspect.getfile(self._examples)), self._examples.depends_on(phase))

    def examples(self, pool: Executor, phase: dict[str, Any], split: str) -> list[Any]:
        cut, repeats = functools.partial(self._examples.cut, recipe=phase), phase.get("repeats", {})
        tasks = [
            task for variant in _variants(phase) for task in self._tasks[variant] if task.file.split == split
        ]
        found = zip(
            tasks, pairs.examples_of(tasks, cut, self._examples_key(phase), self._cache, pool), strict=True
        )
        return [example for task, its in found for example in its * repeats.get(task.file.source, 1)]

    def trained(self, examples_for: Callable[[dict[str, Any]], list[Any]]) -> Any:
        """`examples_for` is called once for each phase."""
        recipe, checkpoint = self._recipe, self.folder / "checkpoint"
        torch.set_num_threads(1)  # the models are too small for more; train two at once instead
        torch.set_flush_denormal(True)
        torch.manual_seed(recipe["seed"])
        model = self._kind.Model(**recipe["shape"])
        if self._start:
            model.take(ModelWeights.stored(self._start))
        fresh = self._skipped, model, Soap(model.parameters()), np.random.default_rng(recipe["seed"])
        done, model, optimiser, random = load(checkpoint) if checkpoint.exists() else fresh
        steps, losses, start = self._steps, [], time.monotonic()
        for number, (phase, step) in enumerate(steps[done:], done + 1):
            if step == 1 and "repeat_passes" in phase:
                model.repeat_passes(phase["repeat_passes"])
            optimiser = Soap(model.parameters()) if step == 1 else optimiser
            if step == 1 or number == done + 1:
                examples = []  # the last phase's may be large
                examples = examples_for(phase)
            for parameter in model.parameters():  # a batch without neighbours leaves some unused
                parameter.grad = torch.zeros_like(parameter)
            (loss := self._kind.loss(model, examples, phase, random)).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), _LARGEST_GRADIENT)
            falling = (phase["steps"] + 1 - step) / phase["steps"] / _FALLING_SHARE
            optimiser.step(phase["rate"] * min(step / _WARM_UP_STEPS, falling, 1))
            losses.append(loss.item())
            if number % _STEPS_PER_CHECKPOINT == 0 or number == len(steps):
                store(checkpoint, (number, model, optimiser, random))
                left = (time.monotonic() - start) / (number - done) * (len(steps) - number) / 60
                mean = np.mean(losses[-_STEPS_PER_CHECKPOINT:])
                print(
                    f"{self._name}: step {number} of {len(steps)}, loss {mean:.4f}, {left:.0f} min left",
                    flush=True,
                )
        return model

    def _provenance(self, commit: str) -> dict[str, Any]:
        return {
            "model": self._name,
            "run": self.folder.name,
            "commit": commit,
            "recipe": self._recipe,
            "steps": len(self._steps),
            "start": self._start,
            "inputs": [tasks[0].recipe for tasks in self._tasks.values()],
            "data": {
                t.file.file: [t.file.split, t.checksum] for tasks in self._tasks.values() for t in tasks
            },
            "torch": torch.__version__,
        }

    def _scores(self, model: Any, examples: list[Any]) -> dict[str, Any]:
        scores, by_kind = self._kind.scores(model, examples, self._recipe), collections.defaultdict(list)
        for example, score in zip(examples, scores, strict=True):
            by_kind[example.kind].append(score)
        means = {kind: round(float(np.mean(its)), 2) for kind, its in sorted(by_kind.items())}
        return {"held_out": {self._kind.SCORE: round(float(np.mean(scores)), 2)}, "held_out_by_input": means}


def _variants(phase: dict[str, Any]) -> list[str | None]:
    return phase.get("variants", [None])


def _commit() -> str:
    try:
        command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
        return subprocess.check_output(
            command, cwd=Path(__file__).parent, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
