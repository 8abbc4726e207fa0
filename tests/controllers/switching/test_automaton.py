"""Every guard and transition, on scripted velocities. A letter is a sample: Active, Declutched, Latched."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtwec.controllers.switching.automaton import FOREVER, build_automata, follow_fixed_times
from rtwec.loop.controller import Observation
from rtwec.plant.stepping import blank_command

SIGNS = {"+": 1.0, "-": -1.0, "0": 0.0, "p": 0.1, "m": -0.1}


def declutching(active):
    return (0, active, FOREVER)


def latching(hold):
    return (hold, 0, 0)


def modes(speeds, times, *, dead=0, threshold=0.0):
    automata, command = build_automata(np.array([7.0]), np.array([threshold]), dead), blank_command(1)
    state, letters, zero = (automata, np.array(times), np.ones((1, 1))), "", np.zeros(1)
    for speed in speeds:
        speed, nothing = np.array([SIGNS.get(speed, speed)]), np.zeros((0, 1))
        observation = Observation(0.0, zero, speed, zero, speed, zero, np.zeros(0), nothing, nothing)
        follow_fixed_times(observation, command, state)
        assert command.force[0] == 0
        letters += {(7, False): "A", (0, False): "D", (0, True): "L"}[command.damping[0], command.brake[0]]
    return letters


@pytest.mark.parametrize(
    ("speeds", "times", "expected"),
    [
        pytest.param("+++-----+++++", declutching(2), "AAAAADDDAADDD", id="declutched and back, both ways"),
        pytest.param("+++-00++++-00--", latching(3), "AAALLLAAAALLLAA", id="latched and back"),
        pytest.param("++-0+++++-0----", (2, 0, 3), "AALLDDDAALLDDDA", id="all three modes"),
        pytest.param("++-0+++-0--", (2, 0, 9), "AALLDDDLLDD", id="declutched to latched"),
        pytest.param(
            "++---++++++", declutching(4), "AAAAAAAAADD", id="a crossing while active resets the clock"
        ),
        pytest.param("+++---+++", latching(0), "AAAAAAAAA", id="a hold of zero"),
        pytest.param("+++---+++", declutching(0), "AAADDDDDD", id="an active time of zero"),
        pytest.param("++-+-+-+-", latching(FOREVER), "AALLLLLLL", id="a slipping brake is no crossing"),
        pytest.param("++---0---", declutching(1), "AAADDDDDD", id="touching zero"),
        pytest.param("++---0+++", declutching(1), "AAADDDADD", id="crossing through an exact zero"),
        pytest.param("00000", latching(2), "AAAAA", id="at rest"),
        pytest.param("000--+0++", latching(2), "AAAAALLAA", id="starting at rest is no crossing"),
        pytest.param("++-00+++", latching(2), "AALLAAAA", id="release in the old direction is no crossing"),
    ],
)
def test_transitions(speeds, times, expected):
    assert modes(speeds, times) == expected


def test_the_dead_time_ignores_a_velocity_that_rattles():
    speeds = "++++++--+-+------"
    assert modes(speeds, declutching(2), dead=0) == "AAAAAAAAAAAADDDDD"
    assert modes(speeds, declutching(2), dead=4) == "AAAAAAAADDDDDDDDD"


def test_the_dead_time_runs_from_the_end_of_the_hold():
    speeds = "+++++-00p-----"
    assert modes(speeds, latching(2), dead=0) == "AAAAALLAALLAAA"
    assert modes(speeds, latching(2), dead=2) == "AAAAALLAAAAAAA"


def test_noise_below_the_threshold_does_not_arm_the_guard():
    assert modes("pmpmpm++pm", latching(1), threshold=0.5) == "AAAAAAAAAL"


@given(st.lists(st.floats(-1, 1), max_size=80), st.integers(1, 5), st.integers(0, 5))
def test_holds_are_whole_and_apart_whatever_the_velocity(speeds, hold, dead):
    letters = modes([1.0] * 8 + [-1.0] + speeds + [0.0] * 6, latching(hold), dead=dead)
    holds, gaps = letters.replace("A", " ").split(), letters.replace("L", " ").split()
    assert {len(each) for each in holds} == {hold}
    assert all(len(gap) >= dead + 2 for gap in gaps[1:-1])
