"""What changes in the quadratic programme from one solve to the next, whichever solver is used."""

from typing import NamedTuple

from rtwec.checks import Floats, Ints

SHIFT, SOLVED, ITERATIONS = range(3)


class QP(NamedTuple):
    parameters: Floats
    lower: Floats
    upper: Floats
    values: Floats  # every row at the solution
    flags: Ints  # in: whether a sample has passed since the last solve; out: success, and the work done
