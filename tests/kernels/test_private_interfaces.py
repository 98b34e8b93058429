"""The parts of Numba and llvmlite that the kernels use, and that their makers may change in any release.

If one of these fails, adapt `vidshear/kernels` before you raise the bounds in `pyproject.toml`. Nothing here
imports the kernels, so that a failure names the part that has moved.
"""

import ast
import inspect
import pkgutil
from pathlib import Path

import numba
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
LIBRARIES = ("numba", "llvmlite")


def names_in(path):
    """Every dotted name that begins with something that the file imports from the two libraries."""
    nodes, imported = list(ast.walk(ast.parse(path.read_text("utf-8")))), {}
    for node in nodes:
        if isinstance(node, ast.Import):
            imported |= {(top := alias.name.split(".")[0]): top for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
    imported = {name: full for name, full in imported.items() if full.split(".")[0] in LIBRARIES}
    yield from imported.values()
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, *rest = ast.unparse(node).split(".")
            if first in imported and all(part.isidentifier() for part in rest):
                yield ".".join([imported[first], *rest])


def exists(name):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def test_every_name_that_the_kernels_use_exists():
    paths = [*ROOT.glob("vidshear/kernels/**/*.py"), *ROOT.glob("scripts/train/**/*.py")]
    names = {name for path in paths for name in names_in(path)}
    assert {"numba.core.cgutils.unpack_tuple", "llvmlite.ir.VectorType"} <= names
    assert sorted(name for name in names if not exists(name)) == []


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("numba.core.caching.FunctionCache.load_overload", "self sig target_context"),
        # Without it `jit.py` still works, but every worker starts slowly.
        ("numba.core.caching.FunctionCache._load_overload", "self sig target_context"),
        ("numba.core.dispatcher.Dispatcher.compile", "self sig"),
        ("numba.core.cgutils.do_boundscheck", "context builder ind dimlen axis"),
        ("numba.core.cgutils.get_or_insert_function", "module fnty name"),
        ("numba.core.base.BaseContext.make_array", "self typ"),
        ("numba.core.base.BaseContext.cast", "self builder val fromty toty"),
        ("numba.core.base.BaseContext.get_dummy_value", "self"),
        ("numba.core.datamodel.models.PrimitiveModel.__init__", "self dmm fe_type be_type"),
    ],
)
def test_functions_take_the_same_arguments(name, parameters):
    assert list(inspect.signature(pkgutil.resolve_name(name)).parameters) == parameters.split()


def first_of(values):
    return values[0]


def test_a_dispatcher_compiles_and_caches_through_the_parts_that_we_replace(tmp_path, monkeypatch):
    from numba.core.caching import FunctionCache

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    calls = []

    class Entries:
        def load(self, key):
            calls.append("load")

        def save(self, key, code):
            calls.append("save")

    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": False}
    dispatcher = numba.njit(**options)(first_of)
    usual, dispatcher._cache = dispatcher.compile, FunctionCache(first_of)
    dispatcher._cache._cache_file = Entries()
    dispatcher.compile = lambda signature: calls.append("compile") or usual(signature)
    assert dispatcher(np.array([7])) == 7
    assert calls == ["compile", "load", "save"]


def test_a_pointer_to_an_array_s_data_knows_its_element():
    """`Buffer` in `lanes.py` reads it there. LLVM's own pointers no longer have a type."""
    from llvmlite import ir
    from numba.core.datamodel import default_manager

    array = default_manager[numba.float32[::1]]
    assert array.get_model(array.get_field_position("data")).get_value_type().pointee == ir.FloatType()
