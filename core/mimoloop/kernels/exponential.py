"""The map from a score Y to a covariance: exp(Y) / tr exp(Y)."""

import math

from mimoloop.common.arrays import Complex
from mimoloop.kernels.compiler import FOUR, THREE, TWO, inlined, routine
from mimoloop.kernels.hermitian import combine, inner, multiply, scale, shift, times, trace

SCRATCH = 5  # matrices of working space
_TAYLOR_RADIUS = 0.125  # within it, the series of degree 8 errs by 1e-13 of the exponent
_LEAST_NORM, _LARGEST_NORM = 1e-9, 1e3  # for the closed forms, which err by up to 1e-16 |Y|^2


@routine
def normalised_exponential(out: Complex, score: Complex, size: int, scratch: Complex) -> None:
    """out = exp(Y) / tr exp(Y), for Hermitian (M, M) Y. `scratch` is (SCRATCH, M, M)."""
    centred = scratch[0]
    scale(centred, 1.0, score, size)
    for _ in range(2):  # again for the rounding of the first, as the closed forms need
        shift(centred, -trace(centred, size) / size, size)
    norm = math.sqrt(inner(centred, centred, size))
    if size == 2 and _LEAST_NORM < norm < _LARGEST_NORM:
        _of_two(out, centred, norm)
    elif size == 3 and _LEAST_NORM < norm < _LARGEST_NORM:
        _of_three(out, centred, norm, scratch[1])
    elif size == 4:
        _by_squaring(out, norm, FOUR, scratch)
    else:
        _by_squaring(out, norm, size, scratch)


@inlined
def _of_two(out: Complex, centred: Complex, norm: float) -> None:
    """I / 2 + tanh(l) Y / (2 l), the eigenvalues of the traceless Y being l and -l."""
    size, largest = TWO, norm / math.sqrt(2)
    scale(out, math.tanh(largest) / (2 * largest), centred, size)
    shift(out, 0.5, size)


@inlined
def _of_three(out: Complex, centred: Complex, norm: float, squared: Complex) -> None:
    """The parabola through exp(l - l_1) at the eigenvalues l_1 >= l_2 >= l_3, evaluated at Y.

    The eigenvalues of the traceless Y are the trigonometric roots of its characteristic cubic.
    """
    size, unit = THREE, norm / math.sqrt(6)
    multiply(squared, 1.0, centred, centred, size)
    angle = math.acos(max(-1.0, min(1.0, inner(squared, centred, size) / (6 * unit**3)))) / 3
    along, across = unit * math.cos(angle), unit * math.sqrt(3) * math.sin(angle)
    first, second, third = 2 * along, across - along, -across - along

    # Newton's divided differences.
    at_second, at_third = math.exp(second - first), math.exp(third - first)
    upper_slope = _mean_exponential(second - first)
    lower_slope = at_second * _mean_exponential(third - second)
    bend = (upper_slope - lower_slope) / (first - third)
    combine(out, bend, squared, lower_slope - bend * (second + third), centred, size)
    shift(out, at_third - (lower_slope - bend * second) * third, size)
    scale(out, 1 / trace(out, size), out, size)


@inlined
def _mean_exponential(end: float) -> float:
    """The mean of exp between 0 and `end`."""
    return math.expm1(end) / end if end else 1.0


@inlined
def _by_squaring(out: Complex, norm: float, size: int, scratch: Complex) -> None:
    """Scaling and squaring of the Y in scratch[0].

    Every fourth square is scaled by the trace, so nothing overflows and the result is positive
    semidefinite whatever the size of Y.
    """
    x, x2, x3, current, spare = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    shrink, squarings = 0.5, 1
    while norm * shrink > _TAYLOR_RADIUS:
        shrink /= 2
        squarings += 1
    scale(x, shrink, x, size)
    multiply(x2, 1.0, x, x, size)
    multiply(x3, 1.0, x2, x, size)

    # The series in blocks of three terms (Paterson and Stockmeyer, 1973): two more products.
    combine(spare, 1 / 5040, x, 1 / 40320, x2, size)
    shift(spare, 1 / 720, size)
    multiply(current, 1.0, spare, x3, size)
    _add_terms(current, 1 / 6, 1 / 24, x, 1 / 120, x2, size)
    multiply(spare, 1.0, current, x3, size)
    _add_terms(spare, 1.0, 1.0, x, 0.5, x2, size)

    for done in range(squarings):
        factor = 1 / trace(spare, size) ** 2 if done % 4 == 3 else 1.0
        multiply(current, factor, spare, spare, size)
        current, spare = spare, current
    scale(out, 1 / trace(spare, size), spare, size)


@inlined
def _add_terms(
    out: Complex, constant: float, a: float, x: Complex, b: float, x2: Complex, size: int
) -> None:
    for i in range(size):
        for j in range(size):
            out[i, j] += times(a, x[i, j]) + times(b, x2[i, j])
        out[i, i] += constant
