"""Joining a hull to a device: which degrees of freedom move it, and whether it is the BEM file's body."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rtwec import checks
from rtwec.errors import InputError, located, suggest, warn
from rtwec.hydro.coefficients import Afloat
from rtwec.hydro.dofs import RIGID_MODES, is_rotation
from rtwec.hydro.hull.hull import Hull, build_hull
from rtwec.hydro.hull.surface import size_of

if TYPE_CHECKING:
    from rtwec.plant.device import Device

BUILT_IN_HULLS = {
    "sphere": {"shape": "sphere", "radius": 5.0},
    "cylinder": {"shape": "cylinder", "radius": 5.0, "draft": 9.0},
}
_DOUBTFUL, _WRONG = 0.03, 0.10  # A BEM mesh's flat panels miss a percent or two.


def fit_hull(device: "Device", given: Any) -> tuple[Hull, dict[int, str]]:
    """The hull, and the rigid mode of each degree of freedom that moves it."""
    table = {"file": given} if isinstance(given, str | os.PathLike) else given
    if not isinstance(table, Mapping):
        raise InputError(
            f'hull is {given!r}; give a mesh file, or a table such as {{shape = "sphere", radius = 5.0}}.'
        )
    with located("hull"):
        modes = _modes_of(device.dofs, table.get("body"))
        afloat = afloat_of(device, next(iter(modes)))
        hull = build_hull(table, None if afloat.centre is None else np.array(afloat.centre))
        if hull.centre is None and any(map(is_rotation, modes.values())):
            raise InputError(
                "Give centre_of_rotation = [x, y, z], the point that the device's rotations are about."
            )
        _compare(hull, afloat, from_file=device.coefficients is not None)
    return hull, modes


def afloat_of(device: "Device", dof: int) -> Afloat:
    """Where no file gives the waterplane, a heaving body's stiffness does."""
    data = device.coefficients
    afloat = data.afloat[dof] if data is not None and data.afloat else Afloat()
    heave = device.dofs[dof].rpartition(".")[0] + "." * ("." in device.dofs[dof]) + "heave"
    if np.isnan(afloat.waterplane) and heave in device.dofs:
        index = device.dofs.index(heave)
        return afloat._replace(
            waterplane=device.hydrostatic_stiffness[index, index] / device.density / device.gravity
        )
    return afloat


def _modes_of(dofs: tuple[str, ...], body: Any) -> dict[int, str]:
    named = [name.lower().rpartition(".") for name in dofs]
    bodies = list(dict.fromkeys(each for each, _, _ in named))
    chosen = bodies[0] if body is None or bodies == [""] else str(body).lower()
    if chosen not in bodies:
        raise InputError(f"There is no body '{body}' among the degrees of freedom. {suggest(chosen, bodies)}")
    modes = {dof: mode for dof, (each, _, mode) in enumerate(named) if each == chosen}
    for mode in modes.values():
        checks.one_of("The mode that moves it", mode, RIGID_MODES)
    return modes


def _compare(hull: Hull, afloat: Afloat, *, from_file: bool) -> None:
    volume, doubts = float(hull.volume()[0]), []
    if not volume > 0:
        raise InputError(
            "It lies wholly above the water; z is measured up from the surface, so set position."
        )
    floor = 0.01 * size_of(hull.triangles) ** 2  # for a body with next to no waterplane
    pairs = [
        ("volume", volume, afloat.volume, "m³", 0.0),
        ("waterplane", hull.waterplane, afloat.waterplane, "m²", floor),
    ]
    worst = 0.0
    for name, own, stated, unit, least in pairs:
        if (share := abs(own - stated) / max(stated, least, 1e-300)) > _DOUBTFUL:
            source = "the BEM file's" if from_file else "that of the stiffness"
            doubts.append(f"its {name} is {own:.4g} {unit}, but {source} is {stated:.4g} {unit}")
            worst = max(worst, share)
    message = f"{', and '.join(doubts)}. Check its size, scale (metres) and position (z is from the surface)"
    if worst > _WRONG and from_file:
        raise InputError(f"It is not the BEM file's body: {message}.")
    if doubts:
        warn(f"The hull may not be the device's: {message}.")
