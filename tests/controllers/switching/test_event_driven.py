"""Agreement with the continuous-time automaton, integrated by scipy with exact events."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rtwec import PTO, Sea
from rtwec.controllers.switching import BangBang, Declutching, Latching, LatchingDeclutching

MASS, PERIOD, END, START = 4.0e5, 8.0, 32.0, 0.2


def unbalanced(time, state):
    """Every force on the buoy but the PTO's and the brake's."""
    position, velocity, _, memory = state[:4]
    return 4.5e5 * np.cos(2 * np.pi * time / PERIOD) - 7.7e5 * position - 5e3 * velocity - 1.4e5 * memory


class Reference:
    """The state is position, velocity, two of memory, and the work of the damper and of dry friction."""

    def __init__(self):
        self.time, self.state = 0.0, np.array([START, 0, 0, 0, 0, 0])

    def flow(self, span, *, damping=0.0, grip=0.0, until_crossing=False):
        """Go on for `span` seconds. True if a zero crossing ended that early."""
        end = min(self.time + span, END)
        while self.time < end:
            force, velocity = unbalanced(self.time, self.state), self.state[1]
            stuck = velocity == 0 and abs(force) < grip * (1 - 1e-9)
            if self._segment(end, damping, grip, 0.0 if stuck else np.sign(velocity or force)) and not stuck:
                self.state[1] = 0.0
                if until_crossing:
                    return True
        return False

    def _segment(self, end, damping, grip, direction):
        began, friction = self.time, grip * direction if direction else 0.0

        def slope(time, state):
            velocity = state[1]
            force = unbalanced(time, state) - damping * velocity - friction if direction else 0.0
            memory = velocity - 1.7 * state[2] - 1.5 * state[3]
            return [velocity, force / MASS, state[3], memory, damping * velocity**2, friction * velocity]

        def event(time, state):
            if direction:
                return direction * state[1] if time > began else 1.0
            return min(grip, 1e30) - abs(unbalanced(time, state))

        event.terminal, event.direction = True, -1
        path = solve_ivp(slope, (began, end), self.state, events=event, rtol=1e-9, atol=1e-11, max_step=0.1)
        self.time, self.state = path.t[-1], path.y[:, -1].copy()
        return path.status == 1


def timed_reference(damping, phases, brake=np.inf):
    reference = Reference()
    reference.flow(END, damping=damping, until_crossing=True)
    while reference.time < END:
        for mode, span in phases:
            if mode == "latched":
                reference.flow(span, grip=brake)
            elif reference.flow(span, damping=damping if mode == "active" else 0.0, until_crossing=True):
                break
    return reference


def sampled(run, controller, step, pto):
    sea = Sea.regular(height=2.0, period=PERIOD)
    settings = {"warmup": 0.0, "duration": END, "step": step, "control_period": step}
    return run(controller, pto=pto, sea=sea, initial_position=START, **settings)


CASES = {
    "declutching": (Declutching(damping=9e5, active_time=1.6), [("active", 1.6), ("free", END)], np.inf),
    "latching": (Latching(damping=2e5, hold_time=1.6), [("latched", 1.6), ("active", END)], np.inf),
    "slipping": (Latching(damping=2e5, hold_time=1.6), [("latched", 1.6), ("active", END)], 5e5),
    "both": (
        LatchingDeclutching(damping=4e5, hold_time=1.6, declutched_time=0.8),
        [("latched", 1.6), ("free", 0.8), ("active", END)],
        np.inf,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_falls_in_proportion_to_the_step(run, case):
    controller, phases, brake = CASES[case]
    reference = timed_reference(controller.damping, phases, brake)
    errors = []
    for step in (0.05, 0.005, 0.0005):
        trajectory = sampled(run, controller, step, PTO(max_brake_force=brake))
        energy = trajectory.energy_balance()
        error = abs(energy["pto"] - reference.state[4]) + abs(energy["brake"] - reference.state[5])
        errors.append(error / reference.state[4] + np.abs(trajectory.motion[-1] - reference.state[:2]).max())
    assert (reference.state[5] > 0.01 * reference.state[4]) == (case == "slipping")
    assert errors[2] < 2e-3
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


@pytest.mark.parametrize("force", [1e5, 3e5])
def test_sticking_and_breaking_free_are_found_between_samples(run, force):
    reference = Reference()
    reference.flow(END, grip=force)
    errors = []
    for step in (0.1, 0.01):
        trajectory = sampled(run, BangBang(force=force), step, None)
        errors.append(abs(trajectory.energy_balance()["pto"] / reference.state[5] - 1))
    # All that is left is of second order: the wave force is drawn straight across each step.
    assert errors[1] < 5e-5
    assert errors[0] > 50 * errors[1]
    assert trajectory.motion[-1] == pytest.approx(reference.state[:2], abs=2e-5)
