"""What a roll-out is charged for: passing a limit on the motion, and the PTO's losses."""

from typing import Any

import numpy as np

from rtwec.native.compile import inlined
from rtwec.plant.physics import Physics, Records, along
from rtwec.plant.pto import Limits

_WIDEST_MARGIN = 0.25  # of a limit
_LIMITS = ("min_stroke", "max_stroke", "max_velocity", "efficiency", "copper_loss")
_WATCH = np.dtype(
    [(name, "f8") for name in _LIMITS]
    + [
        ("stroke_size", "f8"),  # what an excess of stroke is a fraction of
        ("lowest", "f8"),  # the limits, drawn in by their margins
        ("highest", "f8"),
        ("fastest", "f8"),
        ("over", "f8"),  # how far past those the motion is
        ("force_squares", "f8"),  # integrated over the roll-out
    ],
    align=True,
)
Watch = Any  # one record of _WATCH


def build_watch(limits: Limits) -> Records:
    watch = np.zeros(len(limits.max_stroke), dtype=_WATCH)
    for name in _LIMITS:
        watch[name] = getattr(limits, name)
    strokes = np.abs([limits.min_stroke, limits.max_stroke])
    size = np.where(np.isfinite(strokes), strokes, 0.0).max(axis=0)
    watch["stroke_size"] = np.where(size, size, 1.0)
    return watch


def draw_in(watch: Records, fraction: float) -> None:
    watch["min_stroke"] += fraction * watch["stroke_size"]
    watch["max_stroke"] -= fraction * watch["stroke_size"]
    watch["max_velocity"] *= 1 - fraction


@inlined
def set_margins(watch: Watch, stroke: float, velocity: float) -> None:
    stroke = min(stroke, _WIDEST_MARGIN * watch.stroke_size)
    watch.lowest, watch.highest = watch.min_stroke + stroke, watch.max_stroke - stroke
    watch.fastest = max(watch.max_velocity - velocity, (1.0 - _WIDEST_MARGIN) * watch.max_velocity)


@inlined
def further_out(watch: Watch, physics: Physics, index: int, dofs: int) -> float:
    """How much further past its limits a PTO has gone since the last look, as a fraction of them."""
    stroke = along(physics.kinematics, index, physics.state, 0, dofs)
    speed = along(physics.kinematics, index, physics.state, dofs, dofs)
    over = max(stroke - watch.highest, watch.lowest - stroke, 0.0) / watch.stroke_size
    over += max(abs(speed) / watch.fastest - 1.0, 0.0)
    further, watch.over = max(over - watch.over, 0.0), over
    return float(further)
