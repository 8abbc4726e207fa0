"""What changes in the quadratic programme from one solve to the next, whichever solver is used."""

from typing import NamedTuple

from rtwec.checks import Floats, Ints

SHIFT, SOLVED, ITERATIONS, USED = range(4)


class QP(NamedTuple):
    parameters: Floats
    lower: Floats
    upper: Floats
    values: Floats  # every row at the solution
    # In: whether a sample has passed since the last solve, and how many parameters may not be zero.
    # Out: success, and the work done.
    flags: Ints
