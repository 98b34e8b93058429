import numba
import numpy as np
from numba.core import types

from vidshear.kernels.lanes import emitted
from vidshear.kernels.words import WORDS, read_words, rounded_product, word_weight, write_words


@emitted(types.void)
def multiply_vector(emit, values, at, pairs):
    write_words(values, at, rounded_product(emit, read_words(values, at), word_weight(pairs, at.type(0))))


def multiply(values, pairs):
    for at in range(0, len(values), WORDS):
        multiply_vector(values, at, pairs)


def test_every_word_is_rounded_as_numpy_does():
    compiled = numba.njit(multiply)
    for fraction in (-32767, -16384, -1, 0, 1, 12345, 16384, 32767):
        values = np.arange(-32768, 32768)
        compiled(words := values.astype(np.int16), np.full(2, fraction, np.int16).view(np.int32))
        assert np.array_equal(words, values * fraction + (1 << 14) >> 15)
