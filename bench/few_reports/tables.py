"""A row's `measure` gives one or more figures for a case and a seed; `target` bounds each."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import learning
import mimoloop
import networks
from few_reports import tuners
from few_reports.links import MovingUplink, Surface, Uplink, shares
from gaps import frames_to, gaps
from peers import cma_es_rates

LAST_FRAMES, JUMP = 20, 700
_MOST_ELEMENTS_FOR_TPE = 32  # past that it takes minutes for each run


@dataclass
class Row:
    label: str
    measure: Callable
    # From a case, and a function that gives another row's figures for it: whether each is met.
    target: Callable | None = None
    is_peer: bool = False


class Table(NamedTuple):
    title: str
    cases: Callable  # from the name of a set of networks, to the cases by name
    rows: list[Row]


def at_least(*bounds):
    return lambda figures, case, other: figures >= bounds


def at_most(bound):
    return lambda figures, case, other: ~(figures > bound)  # NaN is a case that does not apply


def _after(found, *frames):
    return [found[frame - LAST_FRAMES : frame].mean() for frame in frames]


def _uplinks(chosen):
    if chosen == "reported":
        found = {name: (networks.uplink(name), own[3]) for name, own in networks.UPLINKS.items()}
    else:
        made = networks.further_uplinks() if chosen == "further" else networks.generated_uplinks()
        found = {name: (scenario, None) for name, scenario in made.items()}
    return {
        name: {kind: Uplink(scenario, kind, bits) for kind in ("nr", "free", "per-antenna")}
        for name, (scenario, bits) in found.items()
    }


def _on_uplink(kind, tuner, **options):
    return lambda links, seed: _after(shares(links[kind], tuner, 300, seed, **options), 100, 300)


UPLINKS = Table(
    "share of the best codebook choice, after 100 / 300 reports",
    _uplinks,
    [
        Row("`nr`: **`bayes`**", _on_uplink("nr", tuners.bayes), at_least(0.93, 0.97)),
        Row("3 frames late, untold", _on_uplink("nr", tuners.bayes, delay=3), at_least(0.9, 0.97)),
        Row("from each user's rate", _on_uplink("nr", tuners.bayes_from_own_rates, each=True)),
        Row("each user tries each entry once", _on_uplink("nr", tuners.sweep), is_peer=True),
        Row("TPE", _on_uplink("nr", tuners.tpe), is_peer=True),
        Row("CMA-ES", _on_uplink("nr", tuners.cma_es), is_peer=True),
        Row("`free`: **`bayes`**", _on_uplink("free", tuners.bayes), at_least(0.93, 0.99)),
        Row("`free`: `adaptive`", _on_uplink("free", tuners.adaptive), is_peer=True),
        Row("`free`: CMA-ES", _on_uplink("free", tuners.cma_es), is_peer=True),
        Row("`per-antenna`: **`bayes`**", _on_uplink("per-antenna", tuners.bayes)),
    ],
)


def _flat(chosen):
    return networks.SETS["baseline" if chosen == "reported" else chosen]()


def _rates(scenario, name, seed, frames, noise=0.0, **options):
    if name != "CMA-ES":
        result = learning.simulate(scenario, name, seed, frames, rate_noise=noise, **options)
        return learning.rates_of(result)
    best = mimoloop.solve(scenario)
    sent = cma_es_rates(networks.log_det(scenario), frames, seed, noise * best.uniform_rate)
    return np.array(np.broadcast_arrays(sent, best.uniform_rate, best.sum_rate))


def _frames_to_one_percent(name):
    def measure(scenario, seed):
        frames = 4 * networks.unknowns(scenario) + 150 if name == "bayes" else learning.FRAMES
        return frames_to(0.01, gaps(*_rates(scenario, name, seed, frames)))

    return measure


def _noisy(noise):
    def measure(name):
        return lambda scenario, seed: learning.end_gap(_rates(scenario, name, seed, 3000, noise))

    def is_met(figures, case, other):
        return figures <= 0.6 * other(f"{noise:.1%} noise: `adaptive`")

    return [
        Row(
            f"{noise:.1%} noise, gap over frames 2,400 to 3,000: **`bayes`**",
            measure("bayes"),
            is_met,
        ),
        Row(f"{noise:.1%} noise: `adaptive`", measure("adaptive")),
        Row(f"{noise:.1%} noise: CMA-ES", measure("CMA-ES"), is_peer=True),
    ]


def _after_a_jump(name):
    def measure(scenario, seed):
        if len(set(scenario.antennas)) == len(scenario.antennas):  # no two can swap channels
            return math.nan
        frames = 2 * JUMP if name == "bayes" else learning.FRAMES
        return frames_to(0.05, gaps(*_rates(scenario, name, seed, frames, jump_at=JUMP)[:, JUMP:]))

    return measure


def _under_pure_noise(scenario, seed):
    result = learning.simulate(scenario, "bayes", seed, 3000, unresponsive=True, rate_noise=0.03)
    is_warned = any("reports are noise" in text for text in result.warnings)
    return learning.mean_gap(learning.rates_of(result)[:, 600:]) if is_warned else math.inf


def _late(delay):
    def measure(scenario, seed):
        return learning.end_gap(_rates(scenario, "adaptive", seed, learning.FRAMES, delay=delay))

    return measure


FLAT = Table(
    "flat channels",
    _flat,
    [
        Row("unknowns D", lambda scenario, seed: networks.unknowns(scenario)),
        Row(
            "frames to 1%: **`bayes`**",
            _frames_to_one_percent("bayes"),
            lambda figures, scenario, other: figures <= 2.5 * networks.unknowns(scenario) + 60,
        ),
        Row("frames to 1%: `adaptive`", _frames_to_one_percent("adaptive"), is_peer=True),
        Row("frames to 1%: CMA-ES", _frames_to_one_percent("CMA-ES"), is_peer=True),
        *_noisy(0.003),
        *_noisy(0.02),
        Row("new channel, frames to 5%: **`bayes`**", _after_a_jump("bayes"), at_most(JUMP)),
        Row("new channel: `adaptive`", _after_a_jump("adaptive"), is_peer=True),
        Row("pure noise, gap from frame 600, with a warning", _under_pure_noise, at_most(1.05)),
        *(
            Row(f"`adaptive`, reports {delay} late, untold: end gap", _late(delay), at_most(bound))
            for delay, bound in ((1, 0.05), (3, 0.05), (10, 0.1))
        ),
    ],
)


def _moving(chosen):
    if chosen == "reported":
        path = networks.SHARED / "nr_cdlc_2x4x2_moving.npz"
        scenario = mimoloop.load(path, axes="tknmf", subcarrier="all", snr_db=0)
        return {"CDL-C 2x4x2": MovingUplink(scenario)}
    seeds = (510, 511) if chosen == "further" else (500, 501)
    return {f"2x4x2, draw {seed}": MovingUplink(networks.moving_uplink(seed)) for seed in seeds}


def _on_moving(tuner):
    return lambda link, seed: shares(link, tuner, link.frames, seed).mean()


MOVING = Table(
    "a moving channel: mean rate, over that of the best fixed entries",
    _moving,
    [
        Row("moving: **`bayes`**", _on_moving(tuners.bayes), lambda figures, *_: figures > 1),
        Row("moving: each user tries each entry once", _on_moving(tuners.sweep), is_peer=True),
    ],
)

# Elements, bits, and the direct path's amplitude.
_SURFACES = {
    "reported": [(16, 2, 0), (32, 2, 0), (64, 1, 1), (128, 1, 1), (256, 1, 1)],
    "generated": [(20, 2, 0), (48, 1, 1), (96, 1, 2), (160, 1, 0)],
    "further": [(12, 3, 0), (40, 4, 0.3), (100, 1, 5), (256, 1, 0), (400, 2, 1)],
}


def _surfaces(chosen):
    return {
        f"M {size}, {bits} bit{'s' * (bits > 1)}{', direct path' * bool(direct)}": (
            functools.partial(Surface, size, bits, direct)
        )
        for size, bits, direct in _SURFACES[chosen]
    }


def _on_surface(tuner):
    def measure(make, seed):
        size = int((link := make(seed)).antennas[0])
        if tuner is tuners.tpe and size > _MOST_ELEMENTS_FOR_TPE:
            return math.nan
        return _after(shares(link, tuner, 4 * size, seed), 4 * size)

    return measure


SURFACES = Table(
    "share of the best power, after 4 M reports",
    _surfaces,
    [
        Row("`phases`: **`bayes`**", _on_surface(tuners.bayes), at_least(0.8)),
        Row("`phases`: each element tries each phase", _on_surface(tuners.sweep), is_peer=True),
        Row("`phases`: TPE", _on_surface(tuners.tpe), is_peer=True),
        Row("`phases`: CMA-ES", _on_surface(tuners.cma_es), is_peer=True),
    ],
)

TABLES = {"uplinks": UPLINKS, "flat": FLAT, "moving": MOVING, "surfaces": SURFACES}
