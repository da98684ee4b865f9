"""Bands, receivers and precodings through the service, the SDK and the command line."""

import asyncio
import csv
import json

import numpy as np
import pytest
import scipy.io

import helpers
import mimoloop
from helpers import assert_problem, command
from mimoloop.common.arrays import stack
from mimoloop.library import as_scenario
from mimoloop.precoding import nr
from mimoloop.rates.mmse import Mmse
from mimoloop_client import ApiError, AsyncClient
from networks import band_of, rayleigh
from peers import mmse_user_rates

NETWORK = rayleigh(3, 4, [2, 4, 4], subcarriers=4, snr_db=8, tx_correlation=0.6)
MCS = {"kind": "mmse", "mcs": "nr-64qam"}
OWN = {"kind": "codebook", "precoders": [np.array([[0.6], [0.8j]]), np.eye(2) / 2]}
MIXED = [OWN, "nr", {"kind": "phases", "bits": 2}]
CUBE = np.array(helpers.random_band(2, 5, 4, [4, 4, 4])).transpose(0, 2, 3, 1) * 3  # knmf


def test_solve_is_the_librarys(client):
    ours = mimoloop.solve(NETWORK, receiver=MCS, precoding=MIXED)
    theirs = client.solve(NETWORK, receiver=MCS, precoding=MIXED)
    assert theirs.raw == ours.model_dump()
    assert (theirs.certified, theirs.optimality_gap) == (False, None)
    assert [set(choice) for choice in theirs.choices] == [
        {"index"},
        {"layers", "tpmi"},
        {"phases", "states"},
    ]
    np.testing.assert_array_equal(stack(theirs.precoders), stack(ours.precoders))


def test_a_request_without_the_new_fields_gets_none_of_them(http):
    flat = rayleigh(2, 2, 2)
    answers = [
        http.post("/v1/solve", json={"network": flat}),
        http.post("/v1/jobs", json={"network": flat, "iterations": 1}),
        http.post("/v1/networks", json=flat),
        created := http.post("/v1/loops", json={"antennas": [2]}),
        http.get(f"/v1/loops/{created.json()['id']}"),
    ]
    for name in ("precoders", "precoding", "receiver", "choice", "certified", "subcarriers"):
        assert not any(f'"{name}' in answer.text for answer in answers)


def test_a_band_from_arrays_a_file_and_json_is_one_network(client, http, tmp_path):
    np.save(tmp_path / "h.npy", CUBE)
    uploaded = client.upload(tmp_path / "h.npy", axes="knmf", subcarrier="all")
    assert (uploaded.subcarriers, uploaded.warnings) == (5, [])
    rate = mimoloop.solve(mimoloop.from_arrays(CUBE, axes="knmf", subcarrier="all")).sum_rate
    again = http.get(f"/v1/networks/{uploaded.id}/channels").json()
    for network, options in [
        (uploaded, {}),
        (again, {}),
        (CUBE, {"axes": "knmf", "subcarrier": "all"}),
        (list(CUBE.transpose(0, 3, 1, 2)), {"axes": "fnm", "subcarrier": "all"}),
    ]:
        assert client.solve(network, **options).sum_rate == pytest.approx(rate, abs=1e-12)
    one = client.solve(CUBE, axes="knmf", subcarrier=2)
    assert one.sum_rate == client.solve(CUBE[..., 2]).sum_rate
    with pytest.raises(ValueError, match=r'subcarrier: is needed.*"all"'):
        client.solve(CUBE, axes="knmf")

    first = client.upload(tmp_path / "h.npy", axes="knmf")
    assert "first of 5 subcarriers" in first.warnings[0]
    assert first.warnings == client.run(first, iterations=3).warnings[:1]


@pytest.mark.parametrize("by_radio", [False, True])
@pytest.mark.parametrize("name", ["adaptive", "mxl0+"])
def test_a_loop_gets_what_a_job_simulates_bit_for_bit(client, name, by_radio):
    rate, frames = Mmse().rate(as_scenario(NETWORK).channel()), 230
    loop = client.create_loop([2, 4, 4], name, precoding="free", seed=3)
    handles = [loop.radio(k, stream=True) for k in range(3)] if by_radio else [loop.frame()]
    for _ in range(frames):
        precoders = [radio.precoder for radio in handles] if by_radio else handles[0].precoders
        report = rate.sum_rate(stack(precoders, (4, 4)))
        for handle in handles:
            handle.step(report)
    for handle in handles:
        handle.close()
    job = client.submit(NETWORK, name, iterations=frames, seed=3, receiver="mmse", precoding="free")
    result = client.wait(job)
    for k, radio in enumerate(loop.status().radios):
        np.testing.assert_array_equal(radio.precoder, result.precoders[k])
        np.testing.assert_array_equal(radio.estimate, result.covariances[k])
        assert radio.choice == result.choices[k] == client.user_state(job, k).choice
    assert result.sum_rate > result.uniform_rate


def test_an_assignment_has_what_its_kind_needs(client, http):
    loop = client.create_loop([2, 4, 1024], "uniform", precoding=MIXED)
    own, standard, phases = http.post(
        f"/v1/loops/{loop.id}/step", json={"seq": 0, "rate": 1}
    ).json()["radios"]
    common = {"radio", "seq", "precoder"}
    assert set(own) == {*common, "covariance", "index"}
    assert (standard["layers"], standard["tpmi"], set(standard)) == (
        1,
        12,
        {*common, "covariance", "layers", "tpmi"},
    )
    assert (phases["states"], set(phases)) == ([0] * 1024, {*common, "phases", "states"})
    assert len(http.get(f"/v1/loops/{loop.id}").content) < 100_000
    assert loop.join(2, precoding="nr") == 3
    radio = loop.radio(2)
    assert (radio.precoder.shape, radio.covariance.shape) == ((1024, 1), (1024, 1024))
    assert loop.frame().choices[:2] == [{"index": 0}, {"layers": 1, "tpmi": 12}]


def test_the_default_algorithm_takes_the_precoding(client, http):
    def algorithm(loop):
        return loop.status().raw["algorithm"]["name"]

    assert algorithm(client.create_loop([2], precoding="free")) == "bayes"
    assert algorithm(client.create_loop([2], "mxl0+", precoding="free")) == "mxl0+"
    assert algorithm(client.create_loop([2])) == "mxl0+"
    body = {"antennas": [4], "algorithm": {"name": "adaptive"}, "precoding": {"kind": "nr"}}
    assert_problem(http.post("/v1/loops", json=body), 422, "adaptive does not take nr", "uniform")
    assert_problem(http.post("/v1/loops", json={"antennas": [129]}), 422, "antennas: has 129")


def test_radios_join_with_the_loops_precoding_or_their_own(client):
    loop = client.create_loop([4], "adaptive", precoding={"kind": "free", "max_layers": 2})
    assert loop.join(3, precoding={"kind": "free", "max_layers": 1}) == 1
    assert loop.join(4) == 2
    assert loop.frame().choices == [{"layers": 2}, {"layers": 1}, {"layers": 2}]
    assert [own["max_layers"] for own in loop.status().raw["precoding"]] == [2, 1, 2]
    loop.leave(0)
    assert len(loop.frame().step(1.0)) == 2
    differing = client.create_loop([2, 4, 4], "uniform", precoding=MIXED)
    for join, words in [
        (lambda: loop.join(4, precoding="nr"), "does not take nr"),
        (lambda: differing.join(2), "precoding: is required"),
        (lambda: differing.join(3, precoding="nr"), "3 antennas"),
        (lambda: client.create_loop([2]).join(2, precoding="free"), "this loop has none"),
    ]:
        with pytest.raises(ApiError, match=words):
            join()
    assert len(differing.status().radios) == 3


@pytest.mark.parametrize(("name", "frames"), [("adaptive", 1500), ("bayes", 100)])
def test_a_loop_starts_from_a_jobs_precoders_and_holds_them(client, name, frames):
    job = client.submit(NETWORK, name, iterations=frames, receiver="mmse", precoding="free")
    result = client.wait(job)
    loop = client.create_loop([2, 4, 4], name, precoding="free", start=job)
    loop.hold()
    frame = loop.frame()
    for _ in range(3):
        assert frame.choices == result.choices
        rates = mmse_user_rates(band_of(NETWORK), frame.precoders)
        assert rates == pytest.approx(result.user_rates)
        frame.step(rates.sum())
    plain = client.create_loop([2, 4, 4], start=job).frame().covariances
    np.testing.assert_allclose(stack(plain), stack(result.covariances), atol=1e-12)
    beam = np.array([[1], [1j], [-1], [-1j]]) / 2
    fixed = client.create_loop([4], "uniform", precoding="nr", start=[beam @ beam.conj().T])
    np.testing.assert_array_equal(fixed.radio(0).precoder, beam)


def test_a_loop_starts_at_any_entry_of_the_codebook(client):
    entries = nr.entries(4, "full", 4)
    precoders = [entry.matrix for entry in entries]

    def frame(start):
        return client.create_loop(
            [4] * len(entries), "uniform", precoding="nr", start=start
        ).frame()

    exact = frame({"precoders": precoders})
    assert exact.choices == [entry.choice for entry in entries]
    np.testing.assert_allclose(frame(exact.covariances).covariances, exact.covariances, atol=1e-15)
    with pytest.raises(ApiError, match=r"start.precoders\[0\]: has 2 rows, but the radio has 4"):
        frame({"precoders": [np.eye(2) / 2, *precoders[1:]]})


def test_a_comparison_under_a_linear_receiver(client):
    found = client.compare(NETWORK, ["adaptive", "uniform"], iterations=600, receiver=MCS)
    learnt, fixed = (entry.median_sum_rate for entry in found.algorithms)
    assert found.certified is False
    assert found.uniform_rate == fixed < learnt <= found.optimal_rate
    with pytest.raises(ApiError, match=r"algorithms\[1\]: dxl does not take free"):
        client.compare(NETWORK, ["adaptive", "dxl"], iterations=5, precoding="free")


def test_a_job_with_a_codebook_streams_its_events_and_exports_its_choices(client, http, tmp_path):
    job = client.submit(NETWORK, "uniform", iterations=3000, precoding=MIXED)
    assert '"finished"' in http.get(f"/v1/jobs/{job.id}/events").text
    result = client.result(job)
    for suffix in ("npz", "mat", "csv"):
        client.download(job, tmp_path / f"result.{suffix}")
    saved = np.load(tmp_path / "result.npz")
    for k, precoder in enumerate(result.precoders):
        own = saved["precoders"][k, : saved["antennas"][k], : saved["layers"][k]]
        np.testing.assert_array_equal(own, precoder)
    np.testing.assert_array_equal(saved["choices_tpmi"], [np.nan, 12, np.nan])
    np.testing.assert_array_equal(saved["choices_states"][1:], [[np.nan] * 4, [0] * 4])
    assert not saved["certified"]
    cell = scipy.io.loadmat(tmp_path / "result.mat")["precoders"].ravel()
    np.testing.assert_array_equal(cell[0], result.precoders[0])
    with (tmp_path / "result.csv").open() as file:
        rows = [(row["quantity"], row["user"], row["value"]) for row in csv.DictReader(file)]
    assert ("choices_tpmi", "1", "12") in rows
    assert rows.count(("choices_states", "2", "0")) == 4


def test_the_async_client_has_it_too(server):
    async def drive():
        async with AsyncClient(server.url) as client:
            loop = await client.create_loop([2], "adaptive", precoding="free")
            await loop.join(4, precoding={"kind": "free", "max_layers": 3})
            async with await loop.radio(1, stream=True) as radio:
                await radio.step(1.0)
                return radio.choice, (await client.solve(NETWORK, precoding="nr")).solver

    assert asyncio.run(drive()) == ({"layers": 3}, "search")


READING = ("--axes", "knmf", "--subcarrier", "all")


def test_the_command_line_prints_layers_tpmis_and_the_rate_of_choosing_alone(tmp_path):
    np.save(path := tmp_path / "h.npy", CUBE)
    flags = "--receiver", "mmse", "--mcs", "nr-64qam", "--precoding", "nr", "--max-layers", "3"
    lines = [line.split() for line in command("solve", path, *READING, *flags).stdout.splitlines()]
    scenario = mimoloop.load(path, axes="knmf", subcarrier="all")
    result = mimoloop.solve(scenario, receiver=MCS, precoding={"kind": "nr", "max_layers": 3})
    assert lines[1] == ["user", "bits", "layers", "TPMI"]
    assert [line[2:] for line in lines[2:5]] == [
        [str(v) for v in c.values()] for c in result.choices
    ]
    rates = {" ".join(line[:-2]): float(line[-2]) for line in lines[7:10]}
    assert rates["each user choosing alone"] == pytest.approx(result.alone_rate, rel=1e-5)
    assert rates["chosen jointly"] == pytest.approx(result.sum_rate, rel=1e-5)
    assert "there may be better" in " ".join(lines[10])


def test_the_command_line_reads_a_codebook_from_a_file(tmp_path, command_here):
    np.save(tmp_path / "h.npy", [[1, 1j]])
    precoders = [helpers.encode(np.array([[1], [phase]]) / 2**0.5) for phase in (1, 1j, -1j)]
    text = json.dumps({"kind": "codebook", "precoders": precoders})
    (tmp_path / "own.json").write_text(text, encoding="utf-16")
    found = command_here("solve", "h.npy", "--precoding", "own.json", "--json")
    assert json.loads(found.stdout)["choices"] == [{"index": 2}]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--mcs", "nr-64qam"], "--mcs: needs --receiver mmse"),
        (["--precoding", "absent.json"], "--precoding: absent.json: No such file"),
        (["--precoding", "nr", "--bits", "2"], "precoding.bits: unknown field"),
        (["--subcarrier", "some"], "subcarrier: should be a whole number"),
    ],
)
def test_the_command_line_names_a_wrong_flag(tmp_path, command_here, flags, words):
    np.save(tmp_path / "h.npy", np.eye(2))
    refused = command_here("solve", "h.npy", *flags)
    assert (refused.returncode, words in refused.stderr) == (2, True), refused.stderr


def test_the_command_line_submits_and_compares(server, tmp_path, command_here):
    np.save(path := tmp_path / "h.npy", CUBE)
    given = (
        path,
        *READING,
        "--receiver",
        "mmse",
        "--precoding",
        "free",
        "-n",
        50,
        "--url",
        server.url,
    )
    plan = json.loads(command_here("submit", *given, "--json").stdout)["plan"]
    assert (plan["algorithm"]["name"], plan["receiver"]["kind"]) == ("bayes", "mmse")
    watched = command_here("submit", *given, "-a", "mxl0+", "--wait").stdout
    assert "layers" in watched
    assert "best found" in command_here("compare", *given, "-a", "uniform", "--repeats", 1).stdout
