"""The convex optimum beside its peers, and its growth with the length of the sea.

    python benchmarks/optimum.py [PYTHON]

PYTHON is the interpreter of an environment that has WecOptTool. PIQP is timed if it is installed.
"""

import json
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import linalg, sparse

import rtwec
from rtwec.loop.scenario import Scenario
from rtwec.optimum.mesh import build_mesh
from rtwec.optimum.qp.problem import Problem
from rtwec.optimum.qp.program import Solution
from rtwec.optimum.qp.stages import Stages
from rtwec.optimum.solve import solve_optimum

MAX_FORCE, MAX_STROKE, DURATION, FREQUENCIES = 1e6, 2.0, 100.0, 60
SPHERE = rtwec.Device.from_file("sphere")
JONSWAP = rtwec.Sea.jonswap(hs=2.0, tp=8.0)


def scenario_of(sea: rtwec.Sea, duration: float) -> Scenario:
    pto = rtwec.PTO(max_force=MAX_FORCE, max_stroke=MAX_STROKE)
    return Scenario(SPHERE, pto, sea, rtwec.Run(warmup=60.0, duration=duration, step=0.02))


def best_time(run, repeat: int = 5) -> float:
    return min(timeit.repeat(run, number=1, repeat=repeat))


def by_wecopttool(python: str, omega: np.ndarray, amplitude: np.ndarray) -> dict:
    """Given the same fitted impedance, so that both solve one problem."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.npz")
        device = {"impedance": SPHERE.impedance(omega), "excitation": SPHERE.excitation(omega)}
        limits = {"max_force": MAX_FORCE, "max_stroke": MAX_STROKE}
        np.savez(path, omega=omega, amplitude=amplitude, stiffness=SPHERE.stiffness, **device, **limits)
        script = Path(__file__).with_name("optimum_wecopttool.py")
        done = subprocess.run([python, script, path], stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def by_piqp(scenario: Scenario) -> tuple[float, float]:
    """The same QP, made convex stage by stage with the Riccati solution as a storage function."""
    import piqp

    mesh = build_mesh(scenario, rtwec.OptimumOptions(), periodic=True, switching=False)
    problem = Problem(Stages(scenario, mesh), penalty=0.0, slamming_draft=None, brake=False)
    program = problem.program(problem.any_load())
    step, cost, each = program.dynamics, program.cost, sparse.eye(mesh.count)
    size, width = step.shape
    storage = linalg.solve_discrete_are(
        step[:, :size], step[:, size:], cost[:size, :size], cost[size:, size:], s=cost[:size, size:]
    )
    cost = cost + step.T @ storage @ step - linalg.block_diag(storage, np.zeros((width - size,) * 2))
    gradient = program.slope @ program.rows[0] + program.forcing @ storage @ step
    following = sparse.eye(mesh.count, k=1) + sparse.eye(mesh.count, k=1 - mesh.count)
    dynamics = sparse.kron(following, np.eye(size, width), "csc") - sparse.kron(each, step, "csc")
    hessian, rows = sparse.kron(each, cost, "csc"), sparse.kron(each, program.rows[0], "csc")
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_rel = 1e-6

    def solve() -> None:
        bounds = program.lower.ravel(), program.upper.ravel()
        solver.setup(hessian, gradient.ravel(), dynamics, program.forcing.ravel(), rows, *bounds)
        solver.solve()

    seconds = best_time(solve, 3)
    found = Solution(solver.result.x.reshape(-1, width), True, np.zeros(0))
    return seconds, problem.plan(found).mean_power


def beside_peers(python: str | None) -> None:
    omega = 2 * np.pi / DURATION * np.arange(1, FREQUENCIES + 1)
    size = np.sqrt(2 * JONSWAP.spectral_density(omega) * omega[0])
    phase = np.random.default_rng(1).uniform(0, 2 * np.pi, FREQUENCIES)
    sea = rtwec.Sea.components(omega=omega, amplitude=size, phase=phase)

    def ours():
        return solve_optimum(scenario_of(sea, DURATION))

    power, seconds = ours().replayed_power, best_time(ours)
    rows = {"rtwec, with set-up and replay": (seconds, power)}
    rows["IPOPT, Hermite–Simpson"] = by_ipopt(scenario_of(sea, DURATION))
    if find_spec("piqp"):
        rows["PIQP, the QP alone"] = by_piqp(scenario_of(sea, DURATION))
    if python:
        peer = by_wecopttool(python, omega, size * np.exp(1j * phase))
        rows[f"WecOptTool {peer['version']}, the solve alone"] = peer["seconds"], peer["power"]
    print(f"{'100 s of sea':<38}{'ms':>9}{'ratio':>8}{'kW':>9}")
    for name, (time, watts) in rows.items():
        print(f"{name:<38}{time * 1e3:9.1f}{time / seconds:8.1f}{watts / 1e3:9.2f}")


def by_ipopt(scenario: Scenario) -> tuple[float, float]:
    solve = partial(solve_optimum, scenario, rtwec.OptimumOptions(method="hermite-simpson"))
    return best_time(solve, 1), solve().mean_power


def growth() -> None:
    print(f"\n{'sea, s':>8}{'ms':>9}{'µs/s':>8}{'MB':>8}{'kB/s':>8}")
    for duration in (100.0, 600.0, 2000.0, 6000.0):
        solve = partial(solve_optimum, scenario_of(JONSWAP, duration))
        seconds = best_time(solve, 2)
        tracemalloc.start()
        solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = f"{seconds / duration * 1e6:8.0f}{peak / 1e6:8.1f}{peak / duration / 1e3:8.1f}"
        print(f"{duration:8.0f}{seconds * 1e3:9.1f}{each}")


if __name__ == "__main__":
    beside_peers(sys.argv[1] if len(sys.argv) > 1 else None)
    growth()
