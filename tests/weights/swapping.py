"""Lists the shipped weights, and makes others current, as a later release will."""

import collections
import contextlib
import json

import pytest

from vidshear import weights
from vidshear.pipeline.assembly import make_plan


def released_tables():
    return json.loads((weights.FOLDER / "released.json").read_text("utf-8"))


def files_for(step):
    """Each file that serves or served a role that begins so, and its ratio."""
    rows = (
        row
        for table in (weights.manifest()["current"], *released_tables().values())
        for row in table.values()
    )
    pairs = {pair for row in rows for pair in row.items() if pair[0].startswith(step)}
    return sorted({(name, float(role.split("-")[-1].removesuffix("x"))) for role, name in pairs})


@contextlib.contextmanager
def other_weights():
    """Each role gets another preset's file, which no release used."""
    current, files = weights.manifest()["current"], collections.defaultdict(set)
    for row in current.values():
        for role, name in row.items():
            files[role].add(name)
    with pytest.MonkeyPatch.context() as patch:
        for row in current.values():
            for role, name in list(row.items()):
                patch.setitem(row, role, min(files[role] - {name}, default=name))
        make_plan.cache_clear()
        try:
            yield
        finally:
            make_plan.cache_clear()
