"""A SIMD vector of float32 as a Numba type.

Each lane holds another tile or row, so kernels read as scalar code. Only generic LLVM instructions are
emitted; LLVM adapts them to the CPU.
"""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types import containers
from numba.extending import intrinsic, models, overload, register_model


def _features() -> list[str]:
    given = numba.config.CPU_FEATURES
    return (llvmlite.binding.get_host_cpu_features().flatten() if given is None else given).split(",")


FEATURES = _features()
# One register's worth: wider vectors would spill.
LANES = 16 if "+avx512f" in FEATURES else 8 if "+avx" in FEATURES else 4
VECTOR = ir.VectorType(ir.FloatType(), LANES)
FAST = ("fast",)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, VECTOR)


lanes = LanesType()


def vectors(count: int) -> np.ndarray:
    """A zeroed buffer that starts on a cache line."""
    raw = np.zeros(count * LANES + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + count * LANES]


class Emitter:
    """Writes vector instructions inside an intrinsic."""

    def __init__(self, context: Any, builder: ir.IRBuilder, count: int) -> None:
        self.context, self.builder = context, builder
        self.count, self.vector = count, ir.VectorType(ir.FloatType(), count)

    def array(self, kind: types.Array, value: ir.Value) -> "Buffer":
        return Buffer(self, self.context.make_array(kind)(self.context, self.builder, value))

    def offset(self, start: ir.Value, step: int) -> ir.Value:
        return self.builder.add(start, start.type(step))

    def constant(self, value: float) -> ir.Value:
        return self.vector([float(np.float32(value))] * self.count)

    def splat(self, scalar: ir.Value) -> ir.Value:
        first = self.builder.insert_element(self.vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return self.shuffle(first, first, [0] * self.count)

    def shuffle(self, a: ir.Value, b: ir.Value, picks: list[int]) -> ir.Value:
        return self.builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))

    def add(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fadd(a, b, flags=FAST)

    def subtract(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fsub(a, b, flags=FAST)

    def multiply(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fmul(a, b, flags=FAST)

    def divide(self, a: ir.Value, b: ir.Value) -> ir.Value:
        return self.builder.fdiv(a, b, flags=FAST)

    def negate(self, a: ir.Value) -> ir.Value:
        return self.builder.fneg(a, flags=FAST)

    def multiply_add(self, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        return self.call("fmuladd", a, b, c)

    def clip(self, value: ir.Value, low: ir.Value, high: ir.Value) -> ir.Value:
        raised = self.builder.select(self.builder.fcmp_ordered(">", value, low), value, low)
        return self.builder.select(self.builder.fcmp_ordered("<", raised, high), raised, high)

    def call(self, name: str, *values: ir.Value) -> ir.Value:
        return self.intrinsic(f"{name}.v{self.count}f32", self.vector, *values)

    def intrinsic(self, name: str, returns: ir.Type, *values: ir.Value) -> ir.Value:
        signature = ir.FunctionType(returns, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}")
        return self.builder.call(function, values)


class Buffer:
    """A contiguous array, read as flat. Every access honours NUMBA_BOUNDSCHECK."""

    def __init__(self, emit: Emitter, array: Any) -> None:
        self.emit, self.builder, self.array = emit, emit.builder, array
        self.element = array.data.type.pointee

    def pointer(self, index: ir.Value, count: int = 1) -> ir.Value:
        if numba.config.BOUNDSCHECK:
            for end in (index, self.emit.offset(index, count - 1)):
                cgutils.do_boundscheck(self.emit.context, self.builder, end, self.array.nitems)
        pointer = self.builder.gep(self.array.data, [index], inbounds=True)
        if count == 1:
            return pointer
        return self.builder.bitcast(pointer, ir.VectorType(self.element, count).as_pointer())

    def _vector(self, index: ir.Value, step: int) -> ir.Value:
        return self.pointer(self.builder.mul(self.emit.offset(index, step), index.type(LANES)), LANES)

    def load(self, index: ir.Value, step: int = 0) -> ir.Value:
        return self.builder.load(self._vector(index, step), align=4)

    def store(self, index: ir.Value, step: int, value: ir.Value) -> None:
        self.builder.store(value, self._vector(index, step), align=4)

    def weight(self, index: ir.Value, step: int = 0) -> ir.Value:
        """One float, in every lane."""
        return self.emit.splat(self.builder.load(self.pointer(self.emit.offset(index, step))))

    def integer(self, index: ir.Value, step: int = 0) -> ir.Value:
        return self.builder.sext(self.builder.load(self.pointer(self.emit.offset(index, step))), index.type)


def emitted(returns: types.Type, count: int = LANES) -> Callable[[Callable[..., Any]], Any]:
    """Turn `write(emit, *arguments)` into a function that kernels can call, and whose code they inline.

    Arrays arrive as buffers, integers as machine words, other numbers as float32. `count` is the
    length of the vectors inside, for work whose width is set by the picture and not by the CPU.
    """

    def decorate(write: Callable[..., Any]) -> Any:
        @intrinsic
        def function(_: Any, *kinds: Any) -> Any:
            def generate(context: Any, builder: ir.IRBuilder, _: Any, packed: list[ir.Value]) -> Any:
                emit, values = Emitter(context, builder, count), cgutils.unpack_tuple(builder, packed[0])
                result = write(emit, *(_argument(emit, *pair) for pair in zip(kinds, values, strict=True)))
                return context.get_dummy_value() if result is None else result

            return returns(containers.StarArgTuple.from_types(kinds)), generate

        return function

    return decorate


def _argument(emit: Emitter, kind: types.Type, value: ir.Value) -> Any:
    if isinstance(kind, types.Array):
        return emit.array(kind, value)
    if kind == lanes:
        return value
    wanted = types.intp if isinstance(kind, types.Integer) else types.float32
    return emit.context.cast(emit.builder, value, kind, wanted)


load = emitted(lanes)(lambda emit, buffer, index: buffer.load(index))
store = emitted(types.void)(lambda emit, buffer, index, value: buffer.store(index, 0, value))
weight = emitted(lanes)(lambda emit, buffer, index: buffer.weight(index))
splat = emitted(lanes)(Emitter.splat)
clip = emitted(lanes)(Emitter.clip)
sqrt = emitted(lanes)(lambda emit, value: emit.call("sqrt", value))


def _define(symbol: Callable[..., Any], write: Callable[..., ir.Value]) -> None:
    native = emitted(lanes)(write)
    overload(symbol, jit_options={"no_cpython_wrapper": True, "no_cfunc_wrapper": True})(
        lambda a, b: (lambda a, b: native(a, b)) if a == lanes == b else None
    )


_define(operator.add, Emitter.add)
_define(operator.sub, Emitter.subtract)
_define(operator.mul, Emitter.multiply)
_define(operator.truediv, Emitter.divide)
