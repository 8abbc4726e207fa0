"""The damper loop beside python-control's `forced_response` on the same model, and how it scales.

python benchmarks/loop.py
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import control
import numpy as np

import rtwec
from rtwec.controllers import Damper
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario

DAMPING, STEP, ROUNDS = 5.0e5, 0.02, 7
SEA = rtwec.Sea.jonswap(hs=2.0, tp=8.0)


def quickest(works: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Seconds for each, taken in turn so that all meet the same load on the machine."""
    best = dict.fromkeys(works, np.inf)
    for _ in range(ROUNDS):
        for name, work in works.items():
            began = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def beside_python_control(device: rtwec.Device, minutes: int) -> None:
    scenario = Scenario(device, None, SEA, rtwec.Run(warmup=0.0, duration=60.0 * minutes, step=STEP))
    steps = scenario.schedule.total_steps
    closed = control.feedback(device.to_state_space(), np.array([[0.0, DAMPING]]))
    peer = partial(
        control.forced_response, closed, STEP * np.arange(steps + 1), scenario.excitation()[: steps + 1, 0]
    )
    works: dict[str, Callable[[], object]] = {"control.forced_response": peer}
    for period, timed in ((0.2, False), (0.2, True), (STEP, False)):
        name = f"rtwec, sampled every {period:g} s" + (", each sample timed" if timed else "")
        works[name] = partial(run_loop, scenario, Damper(damping=DAMPING, control_period=period), timed=timed)
    gap = np.abs(run_loop(scenario, Damper(damping=DAMPING)).motion - peer().outputs.T).max()
    seconds = quickest(works)
    theirs = seconds["control.forced_response"]
    print(f"{minutes} minutes of sea, {steps} steps; the motions differ by at most {gap:.0e}")
    for name, taken in seconds.items():
        print(f"  {name:48} {1e9 * taken / steps:7.0f} ns a step {theirs / taken:6.0f}×")


def scaling(device: rtwec.Device) -> None:
    def simulate(minutes: int) -> object:
        settings = rtwec.Run(warmup=0.0, duration=60.0 * minutes, step=STEP)
        return rtwec.simulate(device, None, SEA, Damper(damping=DAMPING), run=settings)

    lengths = (10, 30, 100)
    seconds = quickest({str(minutes): partial(simulate, minutes) for minutes in lengths})
    print("rtwec.simulate, from the synthesis to the Dataset")
    for minutes in lengths:
        tracemalloc.start()
        simulate(minutes)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        taken = seconds[str(minutes)]
        print(
            f"  {minutes:3} minutes: {1e3 * taken:5.1f} ms, {peak / 1e6:5.1f} MB; "
            f"a minute takes {1e3 * taken / minutes:.2f} ms and {peak / 1e6 / minutes:.2f} MB"
        )


if __name__ == "__main__":
    sphere = rtwec.Device.from_file("sphere")
    for length in (10, 100):
        beside_python_control(sphere, length)
    scaling(sphere)
