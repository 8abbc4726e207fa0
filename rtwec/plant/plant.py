"""The plant, for stepping by hand."""

import numpy as np
from numpy.typing import ArrayLike

from rtwec import checks
from rtwec.checks import Floats
from rtwec.plant.device import Device
from rtwec.plant.model import Model
from rtwec.plant.physics import LEDGER_NAMES, MODE_NAMES, PTO_STEP
from rtwec.plant.pto import PTO
from rtwec.plant.stepping import Command, blank_command, build_physics, fill_command, hold


class Plant:
    """A device and its PTOs, advanced one step at a time by the physics that `simulate` uses."""

    def __init__(
        self,
        device: Device,
        pto: PTO | None = None,
        *,
        step: float,
        position: ArrayLike = 0.0,
        velocity: ArrayLike = 0.0,
    ) -> None:
        self._model = model = Model(device, pto)
        self._physics = build_physics(model, checks.positive("step", step))
        self._dofs, self._steps = model.dof_count, 0
        self._physics.state[: self._dofs] = checks.vector("position", position, self._dofs)
        self._physics.state[self._dofs : 2 * self._dofs] = checks.vector("velocity", velocity, self._dofs)
        self._command = blank_command(model.pto_count)
        self._record = np.zeros((1, model.pto_count), dtype=PTO_STEP)

    def step(
        self,
        command: Command | ArrayLike = 0.0,
        *,
        excitation: ArrayLike = 0.0,
        next_excitation: ArrayLike | None = None,
    ) -> None:
        """Advance one step. The wave force goes linearly to `next_excitation`, or else is held."""
        fill_command(self._command, command)
        start = checks.vector("excitation", excitation, self._dofs)
        end = (
            start
            if next_excitation is None
            else checks.vector("next_excitation", next_excitation, self._dofs)
        )
        hold(self._physics, self._command, np.array([start, end]), self._record)
        self._steps += 1

    @property
    def time(self) -> float:
        return self._steps * self._physics.step

    @property
    def state(self) -> Floats:
        """Position, velocity and radiation states, as in `Device.to_state_space`."""
        return self._physics.state[: len(self._model.a)].copy()

    @property
    def position(self) -> Floats:
        return self.state[: self._dofs]

    @property
    def velocity(self) -> Floats:
        return self.state[self._dofs : 2 * self._dofs]

    @property
    def force(self) -> Floats:
        """Each PTO's force at the start of the last step."""
        return self._record["force"][0].copy()

    @property
    def brake_force(self) -> Floats:
        """The force of each brake, with friction, at the start of the last step."""
        return self._record["brake_force"][0].copy()

    @property
    def mode(self) -> tuple[str, ...]:
        """Each PTO's mode at the start of the last step: active, declutched, latched or slipping."""
        return tuple(MODE_NAMES[mode] for mode in self._record["mode"][0])

    @property
    def energy(self) -> dict[str, float]:
        """Joules so far: put in by the `wave`, and taken by the `pto` and by each loss; and `stored` now."""
        return {
            **dict(zip(LEDGER_NAMES, self._physics.ledger.tolist(), strict=True)),
            "pto": float(self._physics.axes["energy"].sum()),
            "stored": self._model.stored_energy(self.position, self.velocity),
        }
