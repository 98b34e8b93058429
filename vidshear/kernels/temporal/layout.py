"""The numbers that the kernels share with their NumPy definitions. Importing this does not load Numba."""

BORDER = 16  # samples that repeat a plane's edge, on every side
BLOCK = 8  # the side of a block that has one motion vector
CODE_VALUE = 256  # one 8-bit code value, in a frame buffer's samples

# The search compares a window that reaches half a block past the block.
WINDOW = 2 * BLOCK
MOST_STEPS = 8
STEP_COST = 24  # what a vector must save, in summed differences, so that noise does not move it

# The sub-pixel correction.
SLOPE = 1.8  # divides a central difference; under 2, since that understates fine detail's slope
NOISE = 256.0  # a block counts by 1 / (NOISE + its squared differences)
SHARES = (1.0, 4.0, 6.0, 4.0, 1.0)  # of the blocks around, in each direction
KINSHIP = 3.0  # a block whose vector differs by this many samples counts half
PULL = 12.8  # towards the vector as it was
LARGEST_CORRECTION = 2.0

# The interpolation.
TAPS, PHASES = 6, 32

# Fusion works on cells of 2x2 samples.
SKIPPED_BLOCK = 16  # the side, in samples, of a part that is not fused again if nothing near it changed
OUTPUTS_AT_ONCE = 4  # a convolution's outputs are a multiple of this
UNBOUNDED = 1 << 30
# The kinds of step in a graph.
CONVOLVE, DEPTHWISE, DOT, BLEND, LEVEL, INVERSE_ROOT = range(6)
# Added to the kind of a step if some of its operands are 16-bit integers, or all of them.
MIXED, FIXED = 8, 16
KINDS = {
    *range(6),
    *(MIXED + kind for kind in (CONVOLVE, DOT, BLEND, LEVEL)),
    *(FIXED + kind for kind in (CONVOLVE, DEPTHWISE, BLEND, LEVEL)),
}
# `level` reads a float's bits as an integer, which is its logarithm in straight pieces.
LEVEL_SCALE, LEVEL_OFFSET = 2.0**-23 / 3, -127 / 3 - 1
ROOT_FLOOR = 16.0
