"""Checking a file's stiffness against its own wave forces.

A very long wave lifts the water as a whole, so its heave force tends to ρ g times the waterplane area,
which is the hydrostatic stiffness.
"""

from dataclasses import replace

import numpy as np

from rtwec.hydro.bem_data import BemData
from rtwec.hydro.coefficients import Finding
from rtwec.hydro.dofs import display_names

AGREEMENT = 0.012
FRESH_TO_SALT = 1.025


def long_wave_force(data: BemData, dof: int, heading: int) -> tuple[float, float] | None:
    """The force extrapolated to ω = 0 and the lowest frequency, if the band goes low enough to tell."""
    force = np.abs(data.excitation[:, heading, dof])
    rows = np.flatnonzero((data.omega > 0) & np.isfinite(data.omega) & np.isfinite(force))
    rows = rows[np.unique(data.omega[rows], return_index=True)[1]][:2]
    if len(rows) < 2:
        return None
    (low, high), (first, second) = data.omega[rows], force[rows]
    limit = first + (first - second) * low**2 / (high**2 - low**2)
    return (float(limit), float(low)) if abs(limit - first) < 0.05 * limit else None


def checked(
    data: BemData, chosen: list[int], heading: int, density: float, scale: float, findings: list[Finding]
) -> BemData:
    """`data` with hydrostatics that are plainly wrong mended or removed."""
    heaves = [index for index, dof in enumerate(data.dofs) if dof.mode == "heave"]
    limits = {index: limit for index in heaves if (limit := long_wave_force(data, index, heading))}
    if data.stiffness is None or not limits:
        return data
    names, stiffness = display_names(data.dofs), data.stiffness.copy()
    total, omega = sum(force for force, _ in limits.values()), min(low for _, low in limits.values())
    implied = ", ".join(f"{force * scale:.4g} N/m in {names[index]}" for index, (force, _) in limits.items())
    evidence = f"the wave force at {omega:.3g} rad/s implies {implied}"
    given = np.diag(stiffness)[list(limits)]
    if not stiffness.any():
        findings.append(
            Finding("stiffness", f"the stiffness is all zero, but {evidence}", "it is ignored", (omega,))
        )
        return replace(data, stiffness=None)
    if len(limits) > 1 and np.allclose(given, total, rtol=AGREEMENT):
        problem = f"each body has the stiffness of all together, {given[0] * scale:.4g} N/m, but {evidence}"
        findings.append(Finding("stiffness", problem, "stiffness, mass and volume are ignored", (omega,)))
        return replace(data, stiffness=None, mass=None, volumes={})
    for index, (force, low) in limits.items():
        own = [place for place, dof in enumerate(data.dofs) if dof.body == data.dofs[index].body]
        ratio = stiffness[index, index] / force
        if not abs(ratio - 1) > AGREEMENT or not set(own) & set(chosen):
            continue
        problem = (
            f"the stiffness in {names[index]} is {stiffness[index, index] * scale:.4g} N/m, "
            f"but the wave force at {low:.3g} rad/s implies {force * scale:.4g} N/m"
        )
        action = "it is kept, since it may include a mooring"
        if ratio > 0 and abs(abs(np.log(ratio)) - np.log(FRESH_TO_SALT)) < 0.005:
            stiffness[np.ix_(own, own)] /= ratio
            problem += f", as if it were computed at a density of {density * ratio:.0f} kg/m³"
            action = f"it is rescaled to {density:g} kg/m³"
        findings.append(Finding("stiffness", problem, action, (low,)))
    return replace(data, stiffness=stiffness)
