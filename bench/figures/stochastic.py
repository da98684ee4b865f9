"""Gaujal and Mertikopoulos (2016). All networks are Rayleigh at 0 dB."""

from figures.drawing import draw, mixed_antennas, panels
from networks import rayleigh

DISCOUNT = 1e-3
STEPS = (1, 3, 10, 30, 100, 300, 1000)


def uplink(users):
    return rayleigh(users, 5, mixed_antennas(users, 2, 6), seed=1)


def dxl(gamma, discount=DISCOUNT):
    return {"name": "dxl", "gamma": gamma, "discount": discount}


def tuned(studio, network, discount=DISCOUNT, **options):
    steps = [gamma for gamma in STEPS if gamma * discount <= 1]
    return studio.best(network, [dxl(gamma, discount) for gamma in steps], 30, **options)


def discounts(studio):
    figure, axes = panels("The discount, each with its best constant step: K 25, N 5")
    algorithms = [tuned(studio, uplink(25), tau) for tau in (1e-3, 1e-2, 0.03, 0.1, 0.3)]
    draw(axes, studio.curves(uplink(25), algorithms, 30), efficiency=True)
    return figure


def users(studio):
    figure, sizes, peers = panels("dxl with its best constant step", "Against water-filling: K 25")
    curves = [
        studio.curves(uplink(count), [tuned(studio, uplink(count))], 30, suffix=f", K {count}")[0]
        for count in (10, 25, 50, 100)
    ]
    print("  after one update:", *(f"{curve.median[1]:.2f}" for curve in curves))
    draw(sizes, curves, efficiency=True)
    algorithms = [tuned(studio, uplink(25)), "iwf", "swf"]
    draw(peers, studio.curves(uplink(25), algorithms, 100), efficiency=True)
    return figure


def noise(studio):
    figure, *both = panels("Errors of 15%: K 25, N 5", "Errors of 100%")
    for axes, level in zip(both, (0.15, 1.0), strict=True):
        algorithms = [{"name": "dxl", "discount": DISCOUNT}, "iwf", "swf"]
        curves = studio.curves(uplink(25), algorithms, 500, 10, gradient_noise=level)
        draw(axes, curves, efficiency=True, xscale="log")
    return figure


def tracking(studio):
    figure, axes = panels("Jakes fading at 5 km/h and 2 GHz, 3 ms a frame: K 10, N 3, M 2")
    network, fading = rayleigh(10, 3, 2, seed=1), {"model": "jakes", "doppler": 0.028}
    candidates = [dxl(g, tau) for tau in (1e-3, 0.01, 0.03) for g in STEPS if g * tau <= 1]
    best = studio.best(network, candidates, 300, fading=fading)
    found = studio.compare(network, [best, "dxl"], 300, fading=fading)
    milliseconds = 3 * found.reference.iteration
    axes.plot(milliseconds, found.reference.optimal_rate, "k--", linewidth=1, label="optimum")
    for entry in found.algorithms:
        print(f"  {entry.label:40} mean gap {entry.mean_gaps[0]:.2f}")
        axes.plot(milliseconds, entry.trace.median, linewidth=1, label=entry.label)
    axes.plot(milliseconds, found.reference.uniform_rate, ":", color="grey", label="uniform")
    axes.set(xlabel="time (ms)", ylabel="sum rate (nats)")
    axes.legend(fontsize=8, ncols=2)
    return figure


FIGURES = {
    "stochastic-1": discounts,
    "stochastic-2": users,
    "stochastic-3": noise,
    "stochastic-4": tracking,
}
