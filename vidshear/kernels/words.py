"""Vectors of 16-bit integers. Their arithmetic gives the same bits on every CPU."""

from llvmlite import ir

from vidshear.kernels.lanes import FEATURES, Buffer, Emitter

# LLVM does not find the instruction for a rounded product by itself.
_PRODUCTS = {
    "+avx512bw": (32, "x86.avx512.pmul.hr.sw.512"),
    "+avx2": (16, "x86.avx2.pmul.hr.sw"),
    "+ssse3": (8, "x86.ssse3.pmul.hr.sw.128"),
    "+neon": (8, "aarch64.neon.sqrdmulh.v8i16"),
}
WORDS, _PRODUCT = next((found for feature, found in _PRODUCTS.items() if feature in FEATURES), (8, ""))
WORD_VECTOR = ir.VectorType(ir.IntType(16), WORDS)


def read_words(buffer: Buffer, at: ir.Value) -> ir.Value:
    return buffer.builder.load(buffer.pointer(at, WORDS), align=1)


def write_words(buffer: Buffer, at: ir.Value, values: ir.Value) -> None:
    buffer.builder.store(values, buffer.pointer(at, WORDS), align=1)


def word_weight(pairs: Buffer, at: ir.Value) -> ir.Value:
    """One integer in every lane, from an int32 that holds it twice."""
    pair, builder = pairs.builder.load(pairs.pointer(at)), pairs.builder
    first = builder.insert_element(ir.VectorType(pair.type, WORDS // 2)(ir.Undefined), pair, pair.type(0))
    return builder.bitcast(pairs.emit.shuffle(first, first, [0] * (WORDS // 2)), WORD_VECTOR)


def rounded_product(emit: Emitter, values: ir.Value, fractions: ir.Value) -> ir.Value:
    """`fractions` have 15 bits after the point, and are more than -1."""
    if _PRODUCT:
        return emit.intrinsic(_PRODUCT, WORD_VECTOR, values, fractions)
    builder, wide = emit.builder, ir.VectorType(ir.IntType(32), WORDS)
    product = builder.mul(builder.sext(values, wide), builder.sext(fractions, wide))
    return builder.trunc(
        builder.ashr(builder.add(product, wide([1 << 14] * WORDS)), wide([15] * WORDS)), WORD_VECTOR
    )
