"""How much a repair changes the power that a body can give."""

from dataclasses import replace

import numpy as np

from rtwec.checks import Floats
from rtwec.hydro.bands import diagonal
from rtwec.hydro.coefficients import Coefficients, Finding

NOTICEABLE = 0.01
# Frequencies that give less than this share of the highest power are of no account.
NEGLIGIBLE_POWER = 0.02


def with_effect(
    finding: Finding, before: Coefficients, after: Coefficients, undo: str, rows: np.ndarray | None = None
) -> Finding:
    """`finding`, with the largest change in power at `rows` and how to `undo` it, if it is noticeable."""
    with np.errstate(all="ignore"):
        old, new = _damper_power(before), _damper_power(after)
        counts = np.fmax(old, new) > NEGLIGIBLE_POWER * np.nan_to_num(new).max(axis=0)
        counts &= np.ones(len(old), bool)[:, None] if rows is None else rows[:, None]
        change = np.where(counts & (old > 0) & np.isfinite(old + new), new / old - 1, 0.0)
    row, dof = np.unravel_index(np.argmax(np.abs(change)), change.shape)
    if not abs(change[row, dof]) > NOTICEABLE:
        return finding
    effect = (
        f"which changes a damper's power by up to {change[row, dof]:+.0%}, at {after.omega[row]:.3g} rad/s"
    )
    return replace(finding, action=f"{finding.action}, {effect} ({undo})", minor=False)


def _damper_power(data: Coefficients) -> Floats:
    """Of the best damper on each degree of freedom in turn, in a wave of 1 m.

    It is |v|² / 4(Re Y + |Y|), for the free velocity v and the mobility Y. An unknown mass is taken to be the
    displaced mass, or else the added mass; an unknown stiffness in heave, the force of the longest wave.
    """
    mass = np.nanmedian(np.abs(diagonal(data.added_mass)), axis=0)
    for known in (data.displaced_mass, None if data.mass is None else np.diag(data.mass)):
        mass = mass if known is None else np.where(known > 0, known, mass)
    afloat = np.abs(data.excitation[0]) * [name.endswith("heave") for name in data.dofs]
    stiffness = np.diag(afloat) if data.stiffness is None else data.stiffness
    losses = 0.0 if data.external_damping is None else data.external_damping
    s = 1j * data.omega[:, None, None]
    impedance = s * (np.diag(mass) + data.added_mass) + data.damping + losses + stiffness / s
    sound = np.isfinite(impedance).all(axis=(1, 2)) & (np.abs(np.linalg.det(impedance)) > 0)
    mobility = np.full_like(impedance, np.nan)
    mobility[sound] = np.linalg.inv(impedance[sound])
    free, own = (mobility @ data.excitation[..., None])[..., 0], diagonal(mobility)
    return np.abs(free) ** 2 / (4 * (own.real + np.abs(own)))
