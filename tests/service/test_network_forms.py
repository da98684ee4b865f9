"""What the library and the SDK take as a network."""

from pathlib import Path

import numpy as np
import pytest

import mimoloop

ROWS = [[2, 0], [0, 1j]]


@pytest.mark.parametrize("matrix", [ROWS, [ROWS], np.array(ROWS), np.array(ROWS).view(np.matrix)])
def test_one_matrix_is_one_user(client, matrix):
    for result in (mimoloop.solve(matrix), client.solve(matrix)):
        assert len(result.covariances) == 1
        assert result.sum_rate == pytest.approx(1.621860, abs=1e-6)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ("h.npz", r"mimoloop\.load\(path\)"),
        (Path("h.npz"), r"mimoloop\.load\(path\)"),
        (None, "not NoneType"),
        ([], "holds no user"),
        ([[[1, 2], [3]]], "rows differ in length"),
        ([[1, None]], "not numbers"),
    ],
)
def test_the_library_names_the_mistake(network, words):
    with pytest.raises(mimoloop.InputError, match=words):
        mimoloop.solve(network)


def test_the_sdk_names_what_it_cannot_send(client):
    with pytest.raises(TypeError, match=r"cannot send a Scenario.*client\.upload"):
        client.solve(mimoloop.from_arrays(ROWS))


def test_channels_far_below_the_noise_are_warned_of(client):
    faint = 1e-7 * np.array(ROWS)
    for result in (client.solve(faint), client.run(faint, "iwf", iterations=2)):
        assert "give noise_power or snr_db" in result.warnings[-1]
    assert client.solve(faint, noise_power=1e-14).warnings == []
