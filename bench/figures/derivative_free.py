"""Bilenne, Mertikopoulos and Belmega (2020), the short paper on derivative-free optimisation."""

from figures.drawing import draw, mixed_antennas, panels
from networks import rayleigh


def convergence(studio):
    figure, axes = panels("The paper's policies: K 20, N 16, 2 to 4 antennas, 0 dB")
    network = rayleigh(20, 16, mixed_antennas(20, 2, 4), seed=1)
    gradient_free = {
        "name": "mxl0",
        "gamma": {"scale": 0.01, "exponent": 0.75},
        "delta": {"scale": 0.1, "exponent": 0.25},
    }
    gradient = {"name": "mxl", "gamma": {"scale": 0.01, "exponent": 0.5}}
    curves = studio.curves(network, [gradient_free], 200_000, seeds=3)
    curves += studio.curves(network, [gradient, "mxl"], 200_000)
    draw(axes, curves, efficiency=True, xscale="log")
    return figure


FIGURES = {"derivative-free-1": convergence}
