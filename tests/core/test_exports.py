import csv
import io
import json

import numpy as np
import pytest
import scipy.io

import helpers
import mimoloop

CHANNELS = helpers.random_channels(0, 3, [1, 2, 3])
WARNINGS = ["=1+1", " @A1", "-2", 'plain, "quoted"\nü']


@pytest.fixture(scope="module")
def result():
    found = mimoloop.simulate(CHANNELS, iterations=30, repeats=2)
    found.trace.optimal_rate = [None, *found.trace.sum_rate[1:]]
    return found.model_copy(update={"warnings": WARNINGS, "read_as": "+cmd"})


def export(result, format):
    return result._export(format)


def assert_holds(result, values, covariances):
    for name in ("sum_rate", "uniform_rate", "optimality_gap", "iteration", "user_rates"):
        np.testing.assert_array_equal(np.squeeze(values[name]), getattr(result, name))
    np.testing.assert_array_equal(values["trace_iteration"], result.trace.iteration)
    np.testing.assert_array_equal(values["trace_sum_rate"], result.trace.sum_rate)
    np.testing.assert_array_equal(
        values["trace_optimal_rate"][:2], [np.nan, result.trace.sum_rate[1]]
    )
    np.testing.assert_array_equal(values["runs_trace_median"], result.runs.trace.median)
    np.testing.assert_array_equal(values["runs_seeds"], result.runs.seeds)
    assert "sum_rate_bit_per_s" not in values
    for found, expected in zip(covariances, result.covariances, strict=True):
        np.testing.assert_array_equal(np.atleast_2d(found), expected, strict=True)


def test_json(result):
    again = mimoloop.Result.model_validate_json(export(result, "json"))
    np.testing.assert_array_equal(again.covariances[2], result.covariances[2])
    assert again.trace == result.trace


def test_npz(result):
    values = dict(np.load(io.BytesIO(export(result, "npz")), allow_pickle=False))
    padded = zip(values["covariances"], values["antennas"], strict=True)
    assert_holds(result, values, [matrix[:size, :size] for matrix, size in padded])
    assert values["warnings"].tolist() == WARNINGS


def test_mat(result):
    values = scipy.io.loadmat(io.BytesIO(export(result, "mat")), squeeze_me=True)
    assert_holds(result, values, values["covariances"])
    assert values["warnings"].tolist() == WARNINGS
    assert values["trace_iteration"].dtype == float


def test_csv(result):
    rows = list(csv.DictReader(io.StringIO(export(result, "csv").decode(), newline="")))
    values, covariances = {}, [np.zeros((size, size), complex) for size in (1, 2, 3)]
    for row in rows:
        values.setdefault(row["quantity"], []).append(float(row["value"] or "nan"))
        if row["quantity"] == "covariances":
            entry = complex(float(row["value"]), float(row["imaginary"]))
            covariances[int(row["user"])][int(row["row"]), int(row["column"])] = entry
        elif row["quantity"] == "trace_sum_rate":
            values.setdefault("trace_iteration", []).append(int(row["iteration"]))
    assert_holds(result, values, covariances)
    texts = [row["text"] for row in rows if row["quantity"] in ("read_as", "warnings")]
    assert texts == ["'+cmd", "'=1+1", "' @A1", "'-2", WARNINGS[3]]


def test_solve_saves_by_suffix(tmp_path):
    (tmp_path / "h.csv").write_text("2,0\n0,i\n")
    done = helpers.command("solve", "h.csv", "--output", "out.NPZ", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["sum_rate"] == pytest.approx(1.621860, abs=1e-6)
    covariances = np.load(tmp_path / "out.NPZ")["covariances"]
    np.testing.assert_allclose(covariances, [np.diag([0.875, 0.125])], atol=1e-9)


@pytest.mark.parametrize(
    ("output", "message"), [("out.xlsx", "should end in .json, .csv"), ("h.csv", "would be lost")]
)
def test_solve_refuses_an_output(tmp_path, output, message):
    (tmp_path / "h.csv").write_text("1")
    assert message in helpers.command("solve", "h.csv", "--output", output, cwd=tmp_path).stderr
    assert (tmp_path / "h.csv").read_text() == "1"
