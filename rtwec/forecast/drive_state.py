"""The states of the PTOs' dynamics. No sensor reads them, so the model runs them from the commands."""

from typing import NamedTuple

import numpy as np

from rtwec.checks import Floats
from rtwec.forecast.estimator import load_response
from rtwec.native.arrays import copy
from rtwec.native.compile import compiled
from rtwec.native.lanes import aligned, combine, table_of
from rtwec.plant.model import Model


class DriveState(NamedTuple):
    table: Floats
    inputs: Floats  # the state, then the commands of each step since
    state: Floats  # padded
    size: int


@compiled
def follow_commands(drive: DriveState, commands: Floats) -> None:
    copy(drive.inputs, drive.state, drive.size)
    copy(drive.inputs[drive.size :], commands, len(commands))
    combine(drive.state, drive.table, drive.inputs)


def build_drive_state(model: Model, period: float, steps: int) -> DriveState:
    own = model.parts.pto
    matrix = np.hstack([model.discretise(period).state[own, own], load_response(model, period, steps)[own]])
    return DriveState(table_of(matrix), np.zeros(matrix.shape[1]), aligned(len(matrix)), len(matrix))
