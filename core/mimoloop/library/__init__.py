"""The core as a plain library, with no server."""

from mimoloop.library.inputs import as_scenario, from_arrays
from mimoloop.library.simulating import compare, simulate, sweep
from mimoloop.library.solving import solve, solve_problem

__all__ = ["as_scenario", "compare", "from_arrays", "simulate", "solve", "solve_problem", "sweep"]
