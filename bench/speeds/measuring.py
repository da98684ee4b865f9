"""Timing in turns, and the rows of the table."""

import time

import numpy as np


def seconds(call, *arguments, **options):
    started = time.perf_counter()
    call(*arguments, **options)
    return time.perf_counter() - started


def in_turns(calls, rounds=40, burst=100):
    """The times of each named call. Short turns share out whatever else the machine does."""
    times = {name: [] for name in calls}
    for turn in range(rounds + 1):
        for name, call in calls.items():
            sample = [seconds(call) for _ in range(burst)]
            times[name] += sample if turn else []  # the first turn warms up
    return {name: np.array(sample) for name, sample in times.items()}


def duration(value):
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "us")
    return f"{value * scale:.3g} {unit}"


def _row(label, ours, peer, ratio, target, is_met):
    return f"| {label} | {ours} | {peer} | {ratio} | {target}{'' if is_met else ' MISSED'} |"


def at_most(label, ours, peer, ratio, show=duration):
    return _row(
        label,
        show(ours),
        show(peer),
        f"{ours / peer:.2f}",
        f"at most {ratio}",
        ours / peer <= ratio,
    )


def faster(label, ours, peer, ratio):
    times = f"{peer / ours:,.1f} times faster"
    return _row(
        label, duration(ours), duration(peer), times, f"at least {ratio}", peer / ours >= ratio
    )


def within(label, ours, limit, show=duration):
    return _row(label, show(ours), "", "", f"at most {show(limit)}", ours <= limit)


def figure(label, text):
    return _row(label, text, "", "", "", True)
