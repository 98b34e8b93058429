"""What every report records so that it can be repeated, and its rows as CSV."""

import csv
import importlib.metadata
import io
import json
import platform
from collections.abc import Iterable, Sequence
from typing import Any

from vidshear import __version__
from vidshear.video.pyav import library_versions

Row = dict[str, Any]
VERSION = 1


def versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"vidshear": __version__, "python": platform.python_version(), **library_versions(), **libraries}


def grouped(rows: Iterable[Row], *keys: str) -> dict[Any, list[Row]]:
    """By their values of one key, or by the tuples of several, in the order in which those first come."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        values = tuple(row[key] for key in keys)
        groups.setdefault(values if len(keys) > 1 else values[0], []).append(row)
    return groups


def provenance(report: Row) -> list[str]:
    """As lines of text."""
    lines = [f"versions: {_pairs(report['versions'])}"]
    lines += [f"{name}: {text}" for name, text in report["conventions"].items()]
    lines += [f"sha256 of {master['path']}: {master['sha256']}" for master in report["masters"]]
    lines += [f"sha256 of {own['name']}: {own['sha256']}" for own in report["methods"] if own.get("sha256")]
    names = {pair.split("=")[1] for row in report["rows"] for pair in (row.get("weights") or "").split()}
    lines += [f"weights: {' '.join(sorted(names))}"] * bool(names)
    encoders = {row["master"]: row["encoder"] for row in reversed(report["rows"]) if "encoder" in row}
    examples = {master["pixel_format"]: encoders.get(master["path"]) for master in report["masters"]}
    return lines + [f"first encode in {key}: {json.dumps(its)}" for key, its in examples.items() if its]


def as_csv(report: Row, rows: Sequence[Row]) -> bytes:
    """Each row also tells what made it, so that it can stand alone."""
    checksums = {master["path"]: master["sha256"] for master in report["masters"]}
    keys = list(dict.fromkeys(key for row in rows for key in row if key != "each_frame"))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*keys, "sha256", "versions", "conventions"])
    for row in rows:
        own = checksums.get(report.get("reference") or row.get("master") or row.get("input"))
        made_by = (
            own or " ".join(checksums.values()),
            _pairs(report["versions"]),
            _cell(report["conventions"]),
        )
        writer.writerow([*(_cell(row.get(key)) for key in keys), *made_by])
    return text.getvalue().encode(errors="backslashreplace")


def _pairs(values: dict[str, str]) -> str:
    return ", ".join(map(" ".join, values.items()))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 6)
    if isinstance(value, dict):
        return json.dumps(value) if value else None
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
