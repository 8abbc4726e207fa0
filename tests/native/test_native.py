import time
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtwec.native.clock import CLOCK, nanoseconds
from rtwec.native.compile import take_error
from rtwec.native.lanes import aligned, combine, table_of
from rtwec.native.routine import Routine, invoke


@numba.njit
def product(out, table, weights):
    combine(out, table, weights)


@numba.njit
def call(addresses):
    return invoke(addresses[0], addresses[1])


@given(st.integers(1, 90), st.integers(1, 20))
def test_lanes_multiply_as_numpy_does(rows, columns):
    rng = np.random.default_rng([rows, columns])
    matrix, weights, out = rng.normal(size=(rows, columns)), rng.normal(size=columns), aligned(rows)
    product(out, table_of(matrix), weights)
    assert out.ctypes.data % 64 == 0
    np.testing.assert_allclose(out[:rows], matrix @ weights, atol=1e-12)


class Mixed(NamedTuple):
    live: float
    flag: bool
    pair: tuple
    strided: np.ndarray
    out: np.ndarray


def accumulate(state, step):
    if state.live < 0:
        raise ValueError("negative")
    if state.flag:
        state.out[0, 1] += state.live * step + state.pair[1] + state.strided[1]


@pytest.mark.parametrize("function", [accumulate, numba.njit(accumulate)], ids=["python", "numba"])
def test_a_routine_shares_arrays_reads_live_numbers_and_reports_errors(function):
    state = Mixed(np.array(1.0), True, (7, 0.5), np.arange(10.0)[::3], np.zeros((2, 2)))
    routine = Routine(function, state, 10)
    assert call(routine.addresses) == 0
    state.live[...] = 2.0
    assert call(routine.addresses) == 0
    assert state.out[0, 1] == 13.5 + 23.5
    state.live[...] = -1.0
    assert call(routine.addresses) != 0
    assert isinstance(take_error(), ValueError) == (function is accumulate)


def test_the_compiled_clock_is_the_systems():
    read = numba.njit(lambda clock: nanoseconds(clock))
    read(CLOCK)
    before, reading = time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW), read(CLOCK)
    assert before <= reading <= time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)
