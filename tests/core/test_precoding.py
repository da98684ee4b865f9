"""The kinds of precoding, and what a request may say of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import helpers
import mimoloop
from mimoloop import InputError, limits
from mimoloop.precoding.free import Free
from mimoloop.precoding.nr import Nr
from mimoloop.precoding.per_antenna import PerAntenna
from mimoloop.precoding.phases import Phases
from networks import rayleigh

SUBSETS = {
    "full": "fullyAndPartialAndNonCoherent",
    "partial": "partialAndNonCoherent",
    "non": "nonCoherent",
}


def test_the_codebook_is_the_standards(shared):
    tables = np.load(shared / "nr_codebooks.npz")
    for antennas, coherence in [(2, "full"), (2, "non"), *((4, subset) for subset in SUBSETS)]:
        entries = Nr(coherence=coherence).for_radio(antennas).entries
        expected = [
            (layers, tpmi)
            for layers in range(1, antennas + 1)
            for tpmi in tables[f"ports{antennas}_layers{layers}_{SUBSETS[coherence]}"]
        ]
        assert [(e.choice["layers"], e.choice["tpmi"]) for e in entries] == expected
        for entry, (layers, tpmi) in zip(entries, expected, strict=True):
            published = tables[f"ports{antennas}_layers{layers}"][tpmi]
            np.testing.assert_allclose(entry.matrix, published, rtol=0, atol=1e-15)


def test_the_codebooks_sizes_and_powers():
    def entries(antennas, **fields):
        return Nr(**fields).for_radio(antennas).entries

    assert (len(entries(2)), len(entries(4))) == (9, 62)
    assert [len(entries(4, coherence=subset)) for subset in ("partial", "non")] == [32, 12]
    assert len(entries(4, max_layers=2)) == 50
    powers = [np.linalg.norm(entry.matrix) ** 2 for entry in entries(4, max_layers=1)]
    assert powers == pytest.approx([1 / 4] * 4 + [1 / 2] * 8 + [1] * 16)
    for entry in entries(2) + entries(4):
        helpers.assert_layered(entry.matrix / np.linalg.norm(entry.matrix))


@given(st.integers(0, 1000), st.integers(1, 7), st.integers(1, 7), st.booleans())
def test_starts_and_nearest_precoders_are_allowed(seed, antennas, layers, per_antenna):
    allowed = (PerAntenna if per_antenna else Free)(max_layers=layers).for_radio(antennas)
    (matrix,) = helpers.random_channels(seed, antennas, [allowed.max_layers])
    for precoder in (allowed.start(), allowed.nearest(matrix)):
        helpers.assert_layered(precoder, layers)
        np.testing.assert_allclose(allowed.nearest(precoder), precoder, atol=1e-9)
        if per_antenna:
            np.testing.assert_allclose(np.linalg.norm(precoder, axis=1) ** 2, 1 / antennas)


@pytest.mark.parametrize(("antennas", "bits"), [(3, 2), (40, 1), (40, 3), (5, None)])
def test_phases_name_their_precoder(antennas, bits):
    allowed = Phases(bits=bits).for_radio(antennas)
    (matrix,) = helpers.random_channels(0, antennas, [1])
    choice = allowed.choice(precoder := allowed.nearest(matrix))
    phases = np.array(choice["phases"])
    np.testing.assert_allclose(precoder[:, 0], np.exp(1j * phases) / np.sqrt(antennas), atol=1e-14)
    assert abs(np.vdot(precoder, matrix)) > 0.6 * abs(matrix).sum() / np.sqrt(antennas)
    assert ("states" in choice) == bool(bits)
    if bits:
        assert set(choice["states"]) <= set(range(2**bits))
        np.testing.assert_allclose(phases, 2 * np.pi * np.array(choice["states"]) / 2**bits)


def codebook(*precoders):
    return {"kind": "codebook", "precoders": [np.array(precoder) for precoder in precoders]}


@pytest.mark.parametrize(
    ("antennas", "fields", "message"),
    [
        (
            2,
            {"precoding": "svd"},
            "precoding.kind: should be one of free, per-antenna, nr, codebook",
        ),
        (2, {"precoding": {}}, "precoding.kind: should be one of"),
        (2, {"precoding": 3}, 'precoding: should be an object, such as {"kind": "free"}'),
        (2, {"precoding": ["nr"] * 3}, "precoding: has 3 entries for 2 users"),
        (
            [2, 3],
            {"precoding": "nr"},
            "precoding: user 1 has 3 antennas, but the nr codebook is for",
        ),
        ([4, 8], {"precoding": ["free", "nr"]}, r"precoding\[1\]: user 1 has 8 antennas"),
        (
            2,
            {"precoding": {"kind": "nr", "coherence": "partial"}},
            "coherence: .* partial is for 4",
        ),
        (2, {"precoding": {"kind": "free", "max_layers": 0}}, "precoding.max_layers: should be"),
        (2, {"precoding": {"kind": "free", "bits": 2}}, "precoding.bits: unknown field"),
        (2, {"precoding": {"kind": "phases", "bits": 0}}, "precoding.bits: should be"),
        (2, {"precoding": codebook()}, "precoding.precoders: .* at least 1"),
        (3, {"precoding": codebook([[1], [0]])}, "3 antennas, but these have 2 rows"),
        (2, {"precoding": codebook([[1], [0]], [[1]])}, r"precoders\[1\]: has 1 rows"),
        (2, {"precoding": codebook([[1], [1]])}, r"precoders\[0\]: has the power .* = 2"),
        (2, {"precoding": codebook([[1e200], [1]])}, "has the power"),
        (2, {"precoding": codebook([[0.6, 0.8]])}, "has 2 layers for 1 antennas"),
        (2, {"precoding": codebook([[1, 0], [0, 0]])}, "column 1 is zero"),
        (2, {"precoding": codebook([[np.nan], [0]])}, "finite"),
        (
            64,
            {"precoding": codebook(*[np.eye(64) / 8] * 49)},
            "matrix entries; the limit is 200,000",
        ),
        (129, {"precoding": "free"}, "free takes at most 128 antennas, and phases 1,024"),
        (129, {}, "network: has 129 transmit antennas; the limit is 128, or 1,024 with"),
        (limits.PHASE_ELEMENTS + 1, {"precoding": "phases"}, "network.tx_antennas"),
        (2, {"receiver": "zf"}, "receiver.kind: should be one of sic, mmse"),
        (2, {"receiver": {"kind": "mmse", "mcs": "lte"}}, "receiver.mcs: should be 'nr-64qam' or"),
        (2, {"receiver": {"kind": "mmse", "margin": 1.5}}, "receiver.margin: should be less"),
        (2, {"receiver": {"kind": "sic", "mcs": "nr-64qam"}}, "receiver.mcs: unknown field"),
    ],
)
def test_a_bad_link_is_refused_with_its_cause(antennas, fields, message):
    with pytest.raises(InputError, match=message):
        mimoloop.solve(rayleigh(2, 2, antennas), **fields)
