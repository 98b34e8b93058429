"""Makes finished runs the current weights: `python -m scripts.train.ship RUN...`. It removes no file."""

import argparse
import json
import sys
from pathlib import Path

from vidshear import weights

_ORIGIN = ("recipe", "commit", "steps", "extends")


def ship(run: Path, store: Path) -> str:
    """Returns the name that the weights have in the store."""
    provenance = json.loads((run / "provenance.json").read_text("utf-8"))
    text, recipe = (run / "weights.json").read_text("utf-8"), provenance["recipe"]
    manifest, name = json.loads((store / "manifest.json").read_text("utf-8")), weights.name_of(text)
    start = manifest["files"].get(provenance["start"])
    is_committed = provenance["commit"].isalnum() and provenance["commit"] != "unknown"
    manifest["files"][name] = {
        "kind": recipe["kind"],
        "title": provenance["model"],
        "recipe": f"scripts/train/recipes.toml, run {provenance['run']}",
        "commit": provenance["commit"],
        "steps": provenance["steps"],
        **({"extends": {key: start[key] for key in _ORIGIN if key in start}} if start else {}),
        "data": "scripts/train/data.tsv",
        **{f"held_out_{score}": mean for score, mean in provenance["held_out"].items()},
        # One run at one commit gives the same again. An extended one also needs the runs before it.
        "reproducible": is_committed and not provenance["start"],
    }
    current = manifest["current"]
    for role, rows in recipe["serves"].items():
        for key in rows:
            current[key] = dict(sorted((current.get(key, {}) | {role: name}).items()))
    (store / f"{name}.json").write_text(text, "utf-8", newline="\n")
    (store / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n", "utf-8", newline="\n")
    return name


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m scripts.train.ship", description=__doc__)
    parser.add_argument("runs", type=Path, nargs="+", metavar="RUN", help="the folder of a finished run")
    parser.add_argument("--store", type=Path, default=weights.FOLDER)
    given = parser.parse_args(arguments)
    for run in given.runs:
        if not (run / "provenance.json").is_file():
            sys.exit(f"{run}: this is no finished run; name the folder that the training printed at its end")
    for run in given.runs:
        print(f"{run}: shipped as {ship(run, given.store)}")


if __name__ == "__main__":
    main()
