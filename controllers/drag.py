"""Quadratic drag for the controllers that need a linear model."""

import copy

import numpy as np

from rtwec.checks import Floats
from rtwec.forecast.sea_state import SeaState
from rtwec.plant.model import Model


def linearised(model: Model, sea: SeaState) -> tuple[Model, Floats]:
    """The model with the drag's slope at a typical speed as damping, and that damping."""
    device, omega = copy.copy(model.device), 2 * np.pi / sea.peak_period
    force = np.abs(device.excitation(omega)[0]) * sea.hm0 / np.sqrt(8)
    resistance, drag = (
        np.maximum(np.diag(device.impedance(omega)[0]).real, 0.0),
        8 / (3 * np.pi) * device.drag,
    )
    # The best velocity amplitude in a regular wave solves 2 R v + 3 d v² = F.
    speed = force / np.maximum(resistance + np.sqrt(resistance**2 + 3 * drag * force), 1e-300)
    if model.dof_count == 1:
        limits, lever = model.limits, np.abs(model.kinematics[:, 0])
        reach = np.minimum(limits.max_velocity, omega * (limits.max_stroke - limits.min_stroke) / 2)
        speed = np.minimum(speed, (reach / lever).min())
    slope = 2 * drag * speed
    device.damping = device.damping + np.diag(slope)
    return Model(device, model.pto), slope
