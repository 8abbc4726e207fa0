"""The tables of the built-in force terms.

A controller guesses a hull's wave signals from [1, the wave force], so the hull's tables are taken onto
those.
"""

from typing import Any

import numpy as np

from rtwec.checks import Floats
from rtwec.controllers.export.source import Tables
from rtwec.hydro.dofs import RIGID_MODES
from rtwec.native.lanes import LANES
from rtwec.plant.model import Model
from rtwec.plant.terms.drag import Drag
from rtwec.plant.terms.froude_krylov.panels import SIDE, Panels
from rtwec.plant.terms.froude_krylov.strips import Strips
from rtwec.plant.terms.froude_krylov.term import FroudeKrylov

_Hull = tuple[
    Any, Floats, Floats
]  # its geometry, its signals from what is known, and its pose from the motion


def add_terms(tables: Tables, model: Model) -> None:
    dofs, device, terms = model.dof_count, model.device, model.terms.values()
    drags = np.vstack(
        [np.zeros((0, dofs + 1)), *(term.kernel[1] for term in terms if isinstance(term, Drag))]
    )
    weight, stiffness, wave = (
        device.density * device.gravity,
        np.zeros((dofs, dofs)),
        np.zeros((dofs, 1 + dofs)),
    )
    hulls: list[_Hull] = []
    for term in terms:
        if isinstance(term, FroudeKrylov):
            field, geometry, _, linear = term.tables
            signals, shares = field.from_excitation.T, weight * term.motion[term.motion.any(axis=1)].T
            stiffness += shares @ linear[:, : len(RIGID_MODES)] @ term.motion
            wave += shares @ linear[:, LANES:] @ signals
            hulls.append((geometry, signals, term.motion))
    strips, panels = ([hull for hull in hulls if isinstance(hull[0], kind)] for kind in (Strips, Panels))
    tables.add(
        "The force terms",
        HAS_TERMS=bool(model.smooth_terms),
        DRAGS=len(drags),
        DRAG=drags[:, -1],
        DRAG_SPEED=drags[:, :-1],
        HULL_STIFFNESS=stiffness,
        HULL_WAVE=wave,
        STRIP_HULLS=len(strips),
        PANEL_HULLS=len(panels),
        **({"WATER_WEIGHT": weight, "DEPTH": float(model.waves.depth)} if hulls else {}),
        **(_strips(strips) if strips else {}),
        **(_panels(panels) if panels else {}),
    )


def _strips(hulls: list[_Hull]) -> dict[str, Any]:
    stretches = bool(len(hulls[0][0].stretching))
    return {
        "HEAVE": [motion[RIGID_MODES.index("heave")] for _, _, motion in hulls],
        "SURFACE": [strips.surface.T @ signals for strips, signals, _ in hulls],
        "LOWEST_LEVEL": [strips.lowest for strips, _, _ in hulls],
        "LEVELS_A_METRE": [strips.per_metre for strips, _, _ in hulls],
        "STRIP_FORCE": [strips.forces @ signals for strips, signals, _ in hulls],
        "STRETCHES": stretches,
    } | ({"STRETCHING": [strips.stretching @ signals for strips, signals, _ in hulls]} if stretches else {})


def _panels(hulls: list[_Hull]) -> dict[str, Any]:
    every, modes = [hull[0] for hull in hulls], len(RIGID_MODES)
    scalars = ("distances_a_metre", "depths_a_metre", "height", "weight_moment")
    return {name.upper(): [getattr(panels, name) for panels in every] for name in scalars} | {
        "POSE": [motion for _, _, motion in hulls],
        "HEADING": float(every[0].heading),
        "GRID": [(panels.grid.T @ signals).reshape(SIDE, SIDE, -1) for panels, signals, _ in hulls],
        "MOST_CORNERS": max(len(panels.corners) for panels in every),
        "FIRST_CORNER": np.cumsum([0, *(len(panels.corners) for panels in every)]),
        "FIRST_FACE": np.cumsum([0, *(len(panels.faces) for panels in every)]),
        "CORNERS": np.vstack([panels.corners for panels in every]),
        "FACES": np.vstack([panels.faces for panels in every]),
        "CORNER_LOADS": np.vstack([panels.corner_loads[:, :modes] for panels in every]),
        "FACE_LOADS": np.vstack([panels.face_loads[:, :, :modes] for panels in every]),
    }
