"""Plain NumPy, written without the product's code, to check it against."""

import subprocess

import numpy as np

from servers import MIMOLOOP, clean_environment, wait_for


def random_channels(seed, rx_antennas, antennas):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal((rx_antennas, 2 * m)).view(complex) / 2**0.5 for m in antennas]


def received(channels, covariances):
    signals = (h @ q @ h.conj().T for h, q in zip(channels, covariances, strict=True))
    return np.eye(len(channels[0])) + sum(signals)


def sum_rate(channels, covariances):
    return float(np.linalg.slogdet(received(channels, covariances))[1])


def own_rates(channels, covariances):
    without = ([q * (j != k) for j, q in enumerate(covariances)] for k in range(len(channels)))
    return [sum_rate(channels, covariances) - sum_rate(channels, others) for others in without]


def gradients(channels, covariances):
    inverse = np.linalg.inv(received(channels, covariances))
    return [h.conj().T @ inverse @ h for h in channels]


def random_covariances(seed, antennas):
    roots = [random_channels(seed + k, m, [m])[0] for k, m in enumerate(antennas)]
    return [a @ a.conj().T / np.linalg.norm(a) ** 2 for a in roots]


def exponential_map(score):
    values, vectors = np.linalg.eigh(score)
    weights = np.exp(values - values.max())
    return (vectors * weights / weights.sum()) @ vectors.conj().T


def assert_covariance(matrix, least_trace=1.0):
    # Not assert_allclose, which is many times slower, and this runs for every frame.
    assert abs(matrix - matrix.conj().T).max() <= 1e-14, matrix
    assert least_trace - 1e-12 <= np.trace(matrix).real <= 1 + 1e-12
    assert np.linalg.eigvalsh(matrix).min() >= -1e-12


def decode(matrix):
    return np.array(matrix["re"]) + 1j * np.array(matrix["im"])


def encode(matrix):
    return {"re": np.real(matrix).tolist(), "im": np.imag(matrix).tolist()}


def explicit(channels, power=1.0, **fields):
    return {"users": [{"channel": encode(h), "power": power} for h in channels], **fields}


def assert_problem(response, status, *words):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    for word in words:
        assert word in problem["detail"]
    return problem


def wait_for_progress(client, job, beyond=0):
    return wait_for(lambda: (now := client.job(job)).iteration > beyond and now)


def command(*arguments, cwd=None, timeout=200, **variables):
    return subprocess.run(
        [MIMOLOOP, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        timeout=timeout,
        env=clean_environment(COLUMNS="200", **variables),
    )


def random_band(seed, subcarriers, rx_antennas, antennas):
    """Each user's (F, N, M_k) channels: three taps, so that neighbouring subcarriers are alike."""
    taps = [random_channels(100 * seed + tap, rx_antennas, antennas) for tap in range(3)]
    turns = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), range(3)) / (2 * subcarriers))
    return [np.tensordot(turns * [0.85, 0.45, 0.25], own, 1) for own in zip(*taps, strict=True)]


def wideband(band, **fields):
    return {"users": [{"subcarriers": list(map(encode, h))} for h in band], **fields}


def band_rate(band, precoders):
    """The mean of ln det over the subcarriers."""
    covariances = [f @ f.conj().T for f in precoders]
    return np.mean([sum_rate(channels, covariances) for channels in zip(*band, strict=True)])


def assert_layered(precoder, max_layers=None):
    """Orthogonal columns, none of them zero, and a power of 1."""
    overlaps = precoder.conj().T @ precoder
    assert 1 <= len(overlaps) <= (max_layers or len(precoder))
    assert abs(overlaps - np.diag(overlaps.diagonal())).max() <= 1e-10, overlaps
    assert overlaps.diagonal().real.min() > 1e-13
    assert abs(np.trace(overlaps) - 1) < 1e-10
