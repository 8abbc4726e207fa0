"""Quadratic drag on the body's own velocity: force = −drag · v · |v| (Morison's drag term in still water)."""

from typing import TYPE_CHECKING

import numpy as np

from rtwec.checks import Floats
from rtwec.errors import InputError
from rtwec.native.compile import compiled
from rtwec.plant.terms.term import Effect, Motion, Term

if TYPE_CHECKING:
    from rtwec.loop.sensors import ModelError


@compiled
def _drag(motion: Motion, effect: Effect, drag: Floats) -> None:
    for dof in range(len(drag)):
        effect.force[dof] = -drag[dof] * motion.velocity[dof] * np.fabs(motion.velocity[dof])


class Drag(Term):
    convex_loss = True

    def __init__(self, drag: Floats) -> None:
        if (drag < 0).any():
            raise InputError("drag is negative; give zero or more.")
        self.kernel, self.acts_on = (_drag, drag), drag > 0

    def as_told(self, error: "ModelError") -> Term | None:
        return Drag(error.drag_factor * self.kernel[1]) if error.drag_factor else None
