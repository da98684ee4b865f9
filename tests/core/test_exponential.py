"""The compiled exp(Y) / tr exp(Y), against the matrix that was built from its eigenvalues."""

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import unitary_group

from mimoloop.kernels.compiler import kernel
from mimoloop.kernels.exponential import SCRATCH, normalised_exponential


@kernel
def exponential(score):
    size, out = len(score), np.empty_like(score)
    normalised_exponential(out, score, size, np.empty((SCRATCH, size, size), np.complex128))
    return out


@pytest.mark.parametrize("size", [2, 3, 4, 7])
@pytest.mark.parametrize("spread", [0, 1e-12, 1e-6, 1, 30, 600, 1e5])
def test_it_is_exact_even_where_eigenvalues_all_but_meet(size, spread):
    rng = np.random.default_rng(size)
    for distance in (0, 1e-9, 1e-4, 1, 20, None) * 20:
        values = 5 + spread * rng.uniform(-1, 1, size)
        if distance is not None:
            values[0] = values[1] + min(distance, spread)
        vectors = unitary_group.rvs(size, random_state=rng)
        score, expected = ((vectors * v) @ vectors.conj().T for v in (values, softmax(values)))
        found = exponential((score + score.conj().T) / 2)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 + 3e-13 * spread)
        np.testing.assert_array_equal(found, found.conj().T)
        assert np.linalg.eigvalsh(found)[0] > -1e-12
        assert np.trace(found) == pytest.approx(1, abs=1e-14)
