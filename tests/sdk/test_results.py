"""The SDK's results are the library's, with an id."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mimoloop
from mimoloop_client import ApiError
from networks import rayleigh

NETWORK = rayleigh(3, 3, 2, seed=1, bandwidth_hz=1e6)
REQUESTS = {
    ("run", "simulate"): (["adaptive"], {"iterations": 200, "repeats": 2, "lost": 0.1}),
    ("solve", "solve"): ([], {"precoding": "nr"}),
    ("compare", "compare"): ([["iwf", "mxl0+"]], {"iterations": 50, "repeats": 2}),
    ("sweep", "sweep"): ([["iwf"]], {"iterations": 5, "vary": {"network.users": range(1, 3)}}),
}


@pytest.mark.parametrize("names", REQUESTS, ids=lambda names: names[0])
def test_they_are_alike(client, tmp_path, names):
    arguments, options = REQUESTS[names]
    theirs, ours = (
        getattr(where, name)(NETWORK, *arguments, **options)
        for where, name in zip((client, mimoloop), names, strict=True)
    )
    assert [name for name in type(ours).model_fields if not hasattr(theirs, name)] == []
    assert (theirs.rows, theirs.summary, theirs.request) == (ours.rows, ours.summary, ours.request)
    assert repr(theirs).replace(f" {theirs.id}", "") == repr(ours)
    pd.testing.assert_frame_equal(pd.DataFrame(theirs), pd.DataFrame(ours.rows))
    theirs.save(tmp_path / "theirs.csv")
    ours.save(tmp_path / "ours.csv")
    assert (tmp_path / "theirs.csv").read_text() == (tmp_path / "ours.csv").read_text()
    assert "Mbit/s" in theirs.plot(unit="Mbit/s").axes[0].get_ylabel()
    if names[0] == "solve":
        with pytest.raises(ValueError, match="has no id"):
            client.download(theirs, tmp_path / "downloaded.csv")
    else:
        client.download(theirs, tmp_path / "downloaded.csv")
        assert (tmp_path / "downloaded.csv").read_text() == (tmp_path / "ours.csv").read_text()


def test_any_result_starts_a_job_a_simulation_or_a_loop(client):
    learnt = client.run(NETWORK, "iwf", iterations=30)
    for start in learnt, client.solve(NETWORK), mimoloop.solve(NETWORK), learnt.covariances:
        warm = client.run(NETWORK, "adaptive", iterations=20, start=start)
        here = mimoloop.simulate(NETWORK, "adaptive", iterations=20, start=start)
        assert warm.trace.sum_rate.tolist() == here.trace.sum_rate
        assert warm.relative_gap < 0.05
        estimate = client.create_loop([2, 2, 2], "uniform", start=start).status().radios[0].estimate
        np.testing.assert_allclose(estimate, learnt.covariances[0], atol=1e-3)
    job = client.submit(NETWORK, iterations=1, start=learnt)
    assert job.request["start"] == {"job": learnt.id}


def test_a_job_says_what_it_ran(client, tmp_path):
    np.save(path := tmp_path / "hall 3.npy", np.ones((2, 4, 3)))
    uploaded = client.upload(path, snr_db=5)
    job = client.submit(uploaded, "mxl0+", iterations=9, delay=2, name="hall")
    network = {"file": "hall 3.npy", "shape": [2, 4, 3], "snr_db": 5}
    asked = {"algorithm": {"name": "mxl0+"}, "iterations": 9, "seed": 0, "delay": 2}
    assert job.request == asked | {"network": network | {"id": uploaded.id}, "name": "hall"}
    assert (result := client.wait(job)).request == asked | {"network": network}
    assert (result.read_as, uploaded.file) == (uploaded.read_as, "hall 3.npy")

    client.delete_network(uploaded)
    assert client.run({"job": job.id}, "mxl0+", iterations=9, delay=2).raw == result.raw
    given = client.submit(np.ones((4, 3)), iterations=1, noise_power=2).request["network"]
    assert given == {"users": [{"channel": {"shape": [4, 3]}}], "noise_power": 2}
    found = client.compare(NETWORK, ["iwf"], iterations=2, gradient_noise=0.1)
    ((member,),) = next(client.comparisons())["jobs"]
    assert (
        client.job(member).request["network"] == found.request["network"] == {"snr_db": 0} | NETWORK
    )


def test_a_loop_is_found_by_its_name_and_plotted(client):
    older, newer = (client.create_loop([2], "uniform", name="roof / east") for _ in range(2))
    assert [loop.id for loop in client.loops("roof / east")] == [newer.id, older.id]
    radio = client.find_loop("roof / east").radio(0)
    for rate in (1, 2, 3):
        radio.step(rate)
    assert newer.timeline().plot().axes[0].lines[0].get_ydata().tolist() == [1, 2, 3]
    assert pd.DataFrame(newer.timeline(first=1))["rate"].tolist() == [2, 3]
    with pytest.raises(ApiError, match="no loop named 'roof'"):
        client.find_loop("roof")


def test_without_matplotlib_and_scipy_it_saves_and_says_what_to_install(server, tmp_path):
    script = f"""
import sys
sys.modules.update(matplotlib=None, scipy=None, mimoloop=None)
from mimoloop_client import Client
result = Client({server.url!r}).solve({NETWORK!r})
result.save("r.npz")
for attempt in (result.plot, lambda: result.save("r.mat")):
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert [line.split()[-1] for line in printed.splitlines()] == ["matplotlib", "scipy"]
    assert np.load(tmp_path / "r.npz")["sum_rate"] > 0
