import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vidshear.kernels.changes import mark_changes


@given(
    shape=st.tuples(st.integers(1, 90), st.integers(1, 150)),
    dtype=st.sampled_from(["uint8", "uint16", "float32"]),
    side_and_step=st.sampled_from([(32, 26), (64, 32), (3, 3)]),
    changes=st.integers(0, 12),
)
def test_matches_numpy(shape, dtype, side_and_step, changes):
    (side, step), random = side_and_step, np.random.default_rng(shape)
    old = random.integers(200, size=shape).astype(dtype)
    new = old.copy()
    new.flat[random.integers(old.size, size=changes)] += 1
    marks = random.random([-(-length // step) for length in shape]) < 0.1
    twin = [
        marks[i, j] or (new != old)[i * step :, j * step :][:side, :side].any()
        for i, j in np.ndindex(marks.shape)
    ]
    mark_changes(new, old, side, step, marks)
    assert marks.ravel().tolist() == twin
