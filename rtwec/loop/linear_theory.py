"""Telling when a run has left the linear theory that its plant is built on."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from rtwec.errors import warn
from rtwec.hydro.hull.hull import Hull
from rtwec.hydro.hull.surface import size_of
from rtwec.loop.scenario import Scenario
from rtwec.loop.trajectory import Trajectory
from rtwec.plant.hulls import afloat_of

_WRONG_BUOYANCY = 0.1  # of its change
_OF_THE_DRAFT = 0.8  # where a sphere's is that wrong; the mean draft is volume over waterplane


def warn_of_large_motion(scenario: Scenario, runs: Mapping[str, Trajectory]) -> None:
    device, times = scenario.model.device, scenario.schedule
    if astray := [name for name, run in runs.items() if run.leaves_the_model()]:
        warn(
            f"Under {', '.join(astray)} the hull leaves the water or dives far below it, where its linear "
            "radiation and diffraction are wrong. Do not trust that power; keep the stroke shorter."
        )
    for dof, low, high in _linear_ranges(scenario):
        x, y, _ = afloat_of(device, dof).centre or (0.0, 0.0, 0.0)
        upwave = -x * np.cos(device.heading) - y * np.sin(device.heading)
        surface = scenario.wave.upwave_elevation(
            times.total_steps + 1, upwave, scenario.depth, device.gravity
        )
        rises = {name: (surface - run.motion[:, dof])[times.warmup_steps :] for name, run in runs.items()}
        if beyond := [name for name, rise in rises.items() if rise.min() < low or rise.max() > high]:
            warn(
                f"The motion leaves linear theory under {', '.join(beyond)}: {device.dofs[dof]} passes "
                f"{min(-low, high):.2g} m against the surface, beyond which buoyancy is no spring. Set "
                'device.froude_krylov = "nonlinear"; any device but a built-in one needs device.hull too.'
            )


def _linear_ranges(scenario: Scenario) -> Iterator[tuple[int, float, float]]:
    """Each heave whose buoyancy is linear, and how far the surface may fall and rise on it."""
    device, terms = scenario.model.device, scenario.model.terms.values()
    for dof, name in enumerate(device.dofs):
        if name.rpartition(".")[2] != "heave":
            continue
        if device.hull is not None and dof in device.hull[1]:
            if not any(term.needs_waves for term in terms):
                yield dof, *_range_of(device.hull[0])
        elif device.coefficients is not None:
            afloat, mass = afloat_of(device, dof), device.coefficients.mass
            volume = afloat.volume if afloat.volume > 0 or mass is None else mass[dof, dof] / device.density
            if volume > 0 and afloat.waterplane > 0:
                rise = _OF_THE_DRAFT * volume / afloat.waterplane
                yield dof, -rise, rise


@lru_cache(4)
def _range_of(hull: Hull) -> tuple[float, float]:
    size, area, ends = size_of(hull.triangles), hull.waterplane, []
    for side in (-1, 1):
        levels = side * size * np.geomspace(0.01, 2.0, 100)
        error = np.abs(hull.volume(levels) - hull.volume() - area * levels)
        wrong = error > _WRONG_BUOYANCY * max(area, 0.01 * size**2) * np.abs(levels)
        ends.append(float(levels[wrong][0]) if wrong.any() else side * np.inf)
    return ends[0], ends[1]
