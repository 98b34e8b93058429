"""Sizes of the tile kernel's buffers. Lengths and offsets count vectors; a complex number takes two."""

TILE = 32  # input samples a side
LEAST_MARGIN = 3  # of those, at each side, that are worked on but not kept
BANDS = 4

# The input's spectrum, [across 0..16][down 0..31]. Real pictures need only half of theirs.
KNOWN_PITCH = 2 * TILE + 2  # pitches avoid multiples of 4 KiB, which would share cache sets
KNOWN_SIZE = (TILE // 2 + 1) * KNOWN_PITCH

# The estimate's spectrum on the fine grid, [across 0..31][down 0..63]. Bins that a window leaves out
# point into one more line, which only ever holds zeros.
ESTIMATE_PITCH = 4 * TILE + 2
ESTIMATE_SPARE = TILE * ESTIMATE_PITCH
ESTIMATE_SIZE = ESTIMATE_SPARE + ESTIMATE_PITCH

# A band between its two FFT stages, [row][column]. An empty column is read from a slot that stays zero and
# written to one that is never read.
BAND_ZERO, BAND_SINK = 2 * TILE, 2 * TILE + 2
BAND_PITCH = 2 * TILE + 6
BAND_SIZE = TILE * BAND_PITCH + 2

# One row of coefficients, [position][real parts, imaginary parts, local scale].
POSITION = 2 * BANDS + 1
ROW_SIZE = TILE * POSITION

# The output tile between its FFT stages, [row][across], and after them, [row][column].
HALFWAY_PITCH = 2 * TILE + 2
PICTURE_PITCH = 2 * TILE + 1
