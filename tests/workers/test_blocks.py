import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from workers.blocks import numbers, packed, plain


@given(st.lists(st.floats(), max_size=30), st.integers(0, 300), st.sampled_from([(), (1,), (3,)]))
def test_every_bit_comes_back(odd_ones, rows, width):
    values = np.linspace(-1, 1, rows * int(np.prod(width))).reshape(rows, *width)
    values.flat[: len(odd_ones)] = odd_ones[: values.size]
    for given_values in (values, values[::-1]):
        assert numbers(packed(given_values)).tobytes() == given_values.tobytes()


def test_a_fine_sweep_is_packed_and_noise_is_not():
    smooth = np.exp(np.linspace(1, 1.01, 10_000)[:, None] * [1, -5])
    assert len(packed(smooth)) < smooth.nbytes / 4
    noise = np.random.default_rng(0).random(10_000)
    assert packed(noise) == plain(noise) == noise.tobytes()
