"""The arrays through which the MPC step and any of its solvers talk."""

from typing import NamedTuple

from rtwec.checks import Floats, Ints

SHIFT, SOLVED, ITERATIONS = range(3)


class Exchange(NamedTuple):
    parameters: Floats
    lower: Floats
    upper: Floats
    values: Floats  # every row at the solution
    flags: Ints  # in: whether a sample has passed since the last solve; out: success, and the work done
