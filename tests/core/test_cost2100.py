from dataclasses import replace

import numpy as np
import pytest

import cost2100_statistics
from mimoloop.channels.models.cost2100 import Cost2100
from mimoloop.channels.models.cost2100.channels import sum_paths, user_channels
from mimoloop.channels.models.cost2100.clusters import LocalCluster, draw_far_clusters, spreads
from mimoloop.channels.models.cost2100.environment import Environment
from mimoloop.channels.models.cost2100.geometry import at_height, in_disc
from mimoloop.channels.models.cost2100.parameters import PRESETS, Spread
from mimoloop.channels.models.cost2100.path_loss import hata_db, path_loss_db, power_law_db
from mimoloop.channels.models.cost2100.paths import Paths, attenuations, direct_path, region_weights
from mimoloop.channels.models.cost2100.users import Route, walk
from mimoloop.common.spec import parse
from mimoloop.errors import InputError

SMALL = {"users": 3, "rx_antennas": 8, "tx_antennas": 2, "seed": 1}
CARRIER = np.zeros(1)  # the offsets of a band of one subcarrier
EAST = np.array([1.0, 0.0, 0.0])


def build(**fields):
    return parse(Cost2100, {**SMALL, **fields}).build()


def standing_at(*ground_points):
    return Route(at_height(np.array(ground_points, float), 1.5), EAST)


def channels_at(environment, *ground_points, rx_antennas=16, tx_antennas=4, seed=0):
    route, rng = standing_at(*ground_points), np.random.default_rng(seed)
    return user_channels(environment, route, rx_antennas, tx_antennas, rng, CARRIER)[:, 0]


def similarity(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


def test_path_loss_agrees_with_hand_values():
    assert power_law_db(np.array(1000.0), 1e9, 2) == pytest.approx(92.44)
    assert power_law_db(np.array(100.0), 2.6e9, 2.6) == pytest.approx(92.74, abs=0.01)
    # 46.3 + 115.190 - 20.801 - 0.056 at 1 km, and 35.041 dB a decade.
    assert hata_db(np.array([1000.0, 100.0]), 2.5e9, 32, 1.5) == pytest.approx(
        [140.633, 105.592], abs=0.002
    )


@pytest.mark.parametrize(
    ("preset", "regions", "visible"),
    [("2.6ghz-los", 1318, 23.4), ("300mhz-nlos", 9915, 23.8), ("table-iv", 92538, 55.5)],
)
def test_a_user_sees_the_expected_number_of_clusters(preset, regions, visible):
    cell, rng, counts = PRESETS[preset], np.random.default_rng(0), []
    for seed in range(5):
        environment = Environment(cell, seed)
        inner = cell.radius - cell.clustering.region_radius
        places = at_height(in_disc(rng.random((30, 1, 2)), inner), cell.user_height)
        counts += [len(environment.clusters_seen_from(place).regions) for place in places]
    assert len(environment.regions) == regions
    assert np.mean(counts) == pytest.approx(visible, rel=0.06)


def test_a_cluster_is_the_same_for_everyone_who_sees_it():
    environment = Environment(PRESETS["2.6ghz-nlos"], 3)
    one, other = (environment.clusters_seen_from(standing_at((x, 0)).places) for x in (20, 40))
    _, here, there = np.intersect1d(one.regions[:, 0], other.regions[:, 0], return_indices=True)
    assert 0 < len(here) < len(one.regions)
    assert one.user_scatterers[here] == pytest.approx(other.user_scatterers[there])
    assert one.amplitudes[here] == pytest.approx(other.amplitudes[there])


def test_spreads_have_the_published_medians_deviations_and_correlations():
    normals = np.random.default_rng(0).standard_normal((40_000, 6))
    values = spreads(PRESETS["2.6ghz-los"].clustering, normals)
    decibels = 10 * np.log10(values)
    assert np.median(values, axis=0) == pytest.approx([1, 0.02, 8.5, 7, 14.8, 3.98], rel=0.03)
    assert decibels.std(axis=0) == pytest.approx([5.8, 0.01, 1.9, 1.9, 2.68, 1.6], rel=0.02)
    correlation = np.corrcoef(decibels.T)
    assert correlation[Spread.SHADOWING] == pytest.approx([1, -0.5, -0.8, -0.8, 0, 0], abs=0.02)
    assert correlation[Spread.BASE_AZIMUTH] == pytest.approx([-0.8, 0.6, 1, 0.7, 0, 0], abs=0.02)


def test_clusters_have_the_published_places_and_shapes():
    cell, count = PRESETS["table-iv"], 2000
    clusters = draw_far_clusters(cell, 0, np.arange(count), np.tile([0.0, 500.0], (count, 1)))
    centres = clusters.base_centres - cell.base
    ranges = np.linalg.norm(centres, axis=1)
    turns = np.degrees(np.arctan2(-centres[:, 0], centres[:, 1]))  # from the regions' bearing
    assert (turns.mean(), turns.std()) == pytest.approx((43, 39), abs=2.5)
    assert np.degrees(np.arcsin(centres[:, 2] / ranges)).mean() == pytest.approx(10, abs=0.5)
    assert ranges.mean() == pytest.approx(500, rel=0.04)

    offsets = clusters.base_scatterers - clusters.base_centres[:, None]
    radial = centres / ranges[:, None]
    lateral = np.cross([0, 0, 1], radial)
    lateral /= np.linalg.norm(lateral, axis=1, keepdims=True)
    depths, widths = (np.einsum("cpi,ci->cp", offsets, a).std(axis=1) for a in (radial, lateral))
    assert np.median(depths) == pytest.approx(3e8 * 60e-9 / 2 / 3, rel=0.03)
    assert np.median(widths / ranges) == pytest.approx(np.tan(np.radians(9.8 / 2)) / 3, rel=0.06)

    shadowing_db = 10 * np.log10((abs(clusters.amplitudes) ** 2).sum(axis=1))
    assert (shadowing_db.mean(), shadowing_db.std()) == pytest.approx((0, 5), abs=0.35)
    is_twin = (clusters.user_centres != clusters.base_centres).any(axis=1)
    assert is_twin.mean() == pytest.approx(0.2, abs=0.03)
    assert not clusters.link_delays[~is_twin].any()
    assert clusters.link_delays[is_twin].min() >= 0.0524
    assert clusters.link_delays[is_twin].mean() == pytest.approx(1.0724, rel=0.15)


def test_a_cluster_fades_across_the_edge_of_its_region():
    weights = region_weights(PRESETS["2.6ghz-los"], np.array([0, 8, 9, 10.01]))
    assert weights == pytest.approx([0.9932, 0.5, 0.0535, 0], abs=1e-4)


def test_late_clusters_are_weaker_even_at_the_edge_of_a_macrocell():
    environment, places = Environment(PRESETS["table-iv"], 0), standing_at((950, 0)).places
    factors = attenuations(environment.cell, environment.clusters_seen_from(places), places)
    assert factors.min() == pytest.approx(10 ** (-20 * 1.7 / 10))
    assert 100 * factors.min() < factors.max() <= 1


@pytest.mark.parametrize("cosines_shape", [(7,), (2, 7)])
def test_paths_add_up_as_plane_waves(cosines_shape):
    rng = np.random.default_rng(0)
    amplitudes = rng.normal(size=(2, 7)) + 1j * rng.normal(size=(2, 7))
    base, user = rng.uniform(-1, 1, cosines_shape), rng.uniform(-1, 1, (2, 7))
    n, m = np.arange(11)[:, None, None, None], np.arange(3)[:, None, None]
    expected = (amplitudes * np.exp(1j * np.pi * (n * base + m * user))).sum(axis=-1)
    found = sum_paths(Paths(amplitudes, base, user, np.zeros((2, 7))), 11, 3, CARRIER)[:, 0]
    assert found == pytest.approx(expected.transpose(2, 0, 1))


def test_the_direct_path_has_the_phases_of_the_antennas_distances():
    cell, route = PRESETS["300mhz-los"], standing_at((3000, 4000))
    found = sum_paths(direct_path(cell, np.ones(1), route), 3, 2, CARRIER)[0, 0]
    receivers = cell.base + np.arange(3)[:, None] * cell.wavelength / 2 * EAST
    senders = route.places + np.arange(2)[:, None] * cell.wavelength / 2 * EAST
    ranges = np.linalg.norm(receivers[:, None] - senders, axis=2)
    assert found == pytest.approx(np.exp(-2j * np.pi * ranges / cell.wavelength), abs=1e-3)


@pytest.mark.parametrize(("distance", "in_sight"), [(100, True), (400, False)])
def test_the_line_of_sight_ends_at_its_cutoff(distance, in_sight):
    environment = Environment(PRESETS["300mhz-los"], 0)
    both = channels_at(environment, (distance, 0))
    environment.direct_factor = 0.0
    direct = (both - channels_at(environment, (distance, 0)))[0]
    assert np.linalg.matrix_rank(direct, tol=1e-9 * abs(both).max()) == in_sight


def test_neighbours_are_more_alike_than_distant_users():
    near, far = [], []
    for seed in range(30):
        environment = Environment(PRESETS["2.6ghz-nlos"], seed)
        # On one bearing, so that only shared clusters can make them alike.
        users = [channels_at(environment, (0, y), seed=y)[0] for y in (65, 63, 12)]
        own, neighbour, distant = (h @ h.conj().T for h in users)
        near.append(similarity(own, neighbour))
        far.append(similarity(own, distant))
    assert np.mean(near) > np.mean(far) + 0.1


@pytest.mark.parametrize(
    ("preset", "is_silent"), [("2.6ghz-los", True), ("300mhz-nlos", False), ("table-iv", False)]
)
def test_a_user_who_sees_no_far_cluster_keeps_the_local_one(preset, is_silent):
    environment = Environment(PRESETS[preset], 0)
    channels = channels_at(environment, (5000, 0))
    assert np.isfinite(channels).all()
    assert channels.any() != is_silent


def test_a_macrocell_user_without_paths_is_silent():
    cell = replace(PRESETS["table-iv"], clustering=PRESETS["2.6ghz-los"].clustering, radius=75)
    assert not channels_at(Environment(cell, 0), (5000, 0)).any()


def test_the_local_cluster_follows_its_user():
    cluster = LocalCluster(PRESETS["2.6ghz-nlos"], np.random.default_rng(0))
    places = standing_at(*[(x, 0) for x in np.arange(0, 40, 0.1)]).places
    scatterers, _ = cluster.follow(places)
    assert np.linalg.norm((scatterers - places[:, None])[..., :2], axis=2).max() <= cluster.radius
    assert 0 < (np.diff(scatterers, axis=0) != 0).mean() < 0.03


@pytest.mark.parametrize("start", [(30, 0), (-30, 4), (0, 40)])
def test_users_keep_their_speed_and_stay_in_the_cell(start):
    places = walk(PRESETS["2.6ghz-los"], np.array(start, float), EAST[:2], np.arange(2000) / 4)
    ranges = np.linalg.norm(places[:, :2], axis=1)
    assert places[1] == pytest.approx([start[0] + 0.25, start[1], 1.5])
    assert ranges.min() >= 10 - 1e-9
    assert 74.7 < ranges.max() <= 75 + 1e-9
    assert np.isclose(np.linalg.norm(np.diff(places, axis=0), axis=1), 0.25).mean() > 0.99


@pytest.mark.parametrize("preset", ["2.6ghz-los", "300mhz-nlos"])
def test_doppler_shifts_reach_speed_over_wavelength_and_no_further(preset):
    greatest = 3 / PRESETS[preset].wavelength
    frame_seconds = 1 / (8 * greatest)
    scenario = build(preset=preset, users=8, snapshots=128, speed=3, frame_seconds=frame_seconds)
    tapered = scenario.snapshots * np.hanning(128)[:, None, None, None]
    spectra = (abs(np.fft.fft(tapered, axis=0)) ** 2).sum(axis=(2, 3))
    spectrum = (spectra / spectra.sum(axis=0)).mean(axis=1)
    shifts = abs(np.fft.fftfreq(128, frame_seconds)) / greatest
    assert spectrum[shifts > 1.15].sum() < 0.01
    assert spectrum[shifts > 0.7].sum() > 0.15


def test_channels_decorrelate_with_distance_travelled():
    def similarity_after(metres):
        scenario = build(preset="2.6ghz-nlos", users=20, snapshots=2, speed=metres, frame_seconds=1)
        return np.mean(list(map(similarity, *scenario.snapshots)))

    assert similarity_after(0.005) > 0.98 > similarity_after(0.1) > 0.6 > similarity_after(10)
    still = build(preset="300mhz-nlos", snapshots=70, speed=0).snapshots
    assert still[-1] == pytest.approx(still[0])


@pytest.mark.parametrize("preset", PRESETS)
def test_more_snapshots_or_users_leave_the_first_ones_alone(preset):
    first = build(preset=preset).snapshots
    short = build(preset=preset, snapshots=5, speed=30).snapshots
    long = build(preset=preset, snapshots=70, speed=30, users=4).snapshots
    assert long.shape == (70, 4, 8, 2)
    np.testing.assert_allclose(long[:1, :3], first, rtol=1e-7)
    np.testing.assert_allclose(long[:5, :3], short, rtol=1e-7)


def test_a_snapshot_depends_on_the_place_and_not_on_the_frame_length():
    fine = build(snapshots=201, speed=10).snapshots
    coarse = build(snapshots=3, speed=10, frame_seconds=0.5).snapshots
    np.testing.assert_allclose(fine[::100], coarse, rtol=1e-7)


@pytest.mark.parametrize(
    "fields", [{"preset": "table-iv", "users": 4}, {**SMALL, "snr_db": 3, "snapshots": 2}]
)
def test_the_seed_and_the_request_decide_the_channels(fields):
    model = parse(Cost2100, fields)
    again = Cost2100.model_validate_json(model.model_dump_json())
    assert np.array_equal(again.build().snapshots, model.build().snapshots)
    other = parse(Cost2100, {**fields, "seed": 2})
    assert similarity(*(m.build().snapshots[0, 0, :, :2] for m in (model, other))) < 0.99


def test_snr_replaces_the_link_budget():
    snapshots = build(tx_antennas=[1, 2, 6], snr_db=7).snapshots
    assert (abs(snapshots) ** 2).sum() / (8 * 9) == pytest.approx(10**0.7)
    assert snapshots[0].any(axis=1).sum(axis=1).tolist() == [1, 2, 6]


def test_the_link_budget_scales_the_channels():
    usual = build(preset="table-iv")
    changed = build(preset="table-iv", power_dbm=0, noise_dbm_per_hz=-164, bandwidth_hz=1.12e6)
    assert (usual.bandwidth_hz, changed.bandwidth_hz) == (11.2e6, 1.12e6)
    np.testing.assert_allclose(changed.snapshots, usual.snapshots * 10 ** ((-33 - 10 + 10) / 20))


def test_a_macrocell_link_has_hatas_mean_power():
    environment = Environment(PRESETS["table-iv"], 0)
    for distance in (100.0, 900.0):
        bearings = np.linspace(0, 2 * np.pi, 40, endpoint=False)
        circle = distance * np.column_stack([np.cos(bearings), np.sin(bearings)])
        power = np.mean(abs(channels_at(environment, *circle)) ** 2)
        loss_db = path_loss_db(environment.cell, np.array(distance))
        assert -10 * np.log10(power) == pytest.approx(loss_db, abs=0.8)


def test_table_iv_needs_only_its_users():
    scenario = parse(Cost2100, {"preset": "table-iv", "users": 60, "seed": 1}).build()
    assert scenario.snapshots.shape == (1, 60, 128, 8)
    assert set(scenario.antennas) == {2, 4, 8}
    energies = (abs(scenario.snapshots[0]) ** 2).sum(axis=(1, 2))
    snrs_db = 10 * np.log10(energies / scenario.antennas / 128)
    # The median user is 707 m away: 33 dBm - 135.4 dB of loss + 103.5 dB for the noise.
    assert np.median(snrs_db) == pytest.approx(1.1, abs=2.5)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"users": 2, "tx_antennas": 2}, "rx_antennas"),
        ({"users": 2, "rx_antennas": 2}, "tx_antennas"),
        ({**SMALL, "tx_antennas": None}, "tx_antennas"),
        ({**SMALL, "tx_antennas": [1, 2]}, "tx_antennas"),
        ({**SMALL, "preset": "urban"}, "preset"),
        ({**SMALL, "snr_db": 0, "power_dbm": 0}, "snr_db"),
        ({**SMALL, "snr_db": 0, "noise_dbm_per_hz": -170}, "snr_db"),
        ({**SMALL, "snr_db": 200}, "snr_db"),
        ({**SMALL, "power_dbm": 200}, "power_dbm"),
        ({**SMALL, "bandwidth_hz": 0}, "bandwidth_hz"),
        ({**SMALL, "speed": -1}, "speed"),
        ({**SMALL, "frame_seconds": 0}, "frame_seconds"),
        ({**SMALL, "snapshots": 0}, "snapshots"),
        ({**SMALL, "snapshots": 100_000}, "snapshots"),
        ({**SMALL, "rx_antennas": 1024, "snapshots": 4000}, "snapshots"),
        ({"preset": "table-iv", "users": 2000}, "users"),
    ],
)
def test_bad_input_names_its_field(fields, field):
    with pytest.raises(InputError) as raised:
        parse(Cost2100, fields).build()
    assert raised.value.field == field


def test_the_official_output_is_closer_to_this_model_than_to_rayleigh(shared):
    bench = cost2100_statistics
    official = bench.statistics(*np.load(bench.OFFICIAL)["H"][[0, -1]])
    ours = [bench.statistics(*bench.scattered(seed)) for seed in range(10)]
    control = bench.statistics(*bench.independent(0))
    for name in ("strongest mode's share of power", "adjacent receive antennas' correlation"):
        median = np.median([each[name] for each in ours])
        assert abs(official[name] - median) < abs(official[name] - control[name]) / 2
