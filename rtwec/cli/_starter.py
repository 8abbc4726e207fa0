"""The study that `rtwec init` writes. Its guesses scale with the device, from a tank to the open sea."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rtwec.errors import InputError
from rtwec.hydro.bands import diagonal
from rtwec.hydro.dofs import display_names
from rtwec.hydro.read import load, make_hints
from rtwec.hydro.readers.formats import is_built_in
from rtwec.plant.device import Device
from rtwec.plant.model import Model
from rtwec.plant.pto import PTO
from rtwec.study.study import Study
from rtwec.study.study_file import key_path, parse_override
from rtwec.waves.sea import Sea

_PERIOD_OVER_NATURAL = 1.8
_LONGEST_PERIOD = 10.0  # s
_HEIGHT_OVER_PERIOD_SQUARED = 1 / 32  # m/s²: a moderate sea, such as 2 m at 8 s
# By Froude's scaling from a 10 m buoy. A body's size is the side of a cube of its volume.
_PERIOD_OVER_ROOT_SIZE = 4.0  # s/√m
_HEIGHT_OVER_SIZE = 0.35
# Longer or higher waves than these are far from linear in shallow water.
_PERIOD_OVER_ROOT_DEPTH = 3.0  # s/√m
_HEIGHT_OVER_DEPTH = 0.15
_STROKE_OVER_RMS = 7.0  # of the motion under a damper, which leaves other controllers room to do better

_COMMENTS = {
    "device": "The body. Paths are relative to this file; units are SI. Check the file with `rtwec hydro`.",
    "device.density": "kg/m³",
    "pto": "The power take-off. These limits are guesses from the device's size: put in your own.",
    "pto.kinematics": "a row for each PTO: its stroke per unit motion of each of dofs",
    "pto.max_force": "{force}",
    "pto.max_stroke": "{length}, each way",
    "sea": "A moderate sea for this size, depth and natural period ({natural}). Put in your own.",
    "sea.kind": "or regular, bretschneider, spectrum, components, record",
    "sea.hs": "significant height, m",
    "sea.tp": "peak period, s",
    "run": "What is left out follows the sea's period.",
    "run.seeds": "how many realisations of the wave and the noise",
    "sensors": "Standard deviations of the noise on what controllers measure.",
    "controllers.damper": "A section for each controller, under any name. `rtwec list` shows the kinds.",
    "controllers.damper.kind": "tuned for the sea, unless damping is given",
    "controllers.mpc.preview": 'from past motion alone; "perfect" is told the true future',
}
_OPTIONAL = {
    "device": {"mass": "{mass}  # without added mass; from the file unless given"},
    "pto": {"efficiency": "0.9", "time_constant": "0.1  # s, of the lag from command to force"},
    "sea": {"gamma": "3.3"},
    "run": {"duration": "{duration:g}  # s scored, after a warm-up"},
}
_ENDING = """
# A controller of your own is a Python class with a step(observation) method:
# [controllers.mine]
# kind = "my_controller.py:MyController"

# `rtwec sweep` runs every combination of these, or with --site FILE each sea state of a site:
# [sweep]
# sea.tp = {periods}
"""


def starter_study(
    file: str, dofs: list[str] | None, density: float | None, overrides: list[str], target: Path | None
) -> str:
    given = dict(map(parse_override, overrides))
    device = {key_path(key)[-1]: value for key, value in given.items() if key_path(key)[0] == "device"}
    reading = (device.get(key) for key in ("depth", "gravity", "length_scale", "frequency_column"))
    data = load(file, make_hints(dofs or ["heave"], density, *reading))[1]
    offered = display_names(data.dofs)
    heaves = [name for name, dof in zip(offered, data.dofs, strict=True) if dof.mode == "heave"]
    tables = {"hydro": file, "dofs": dofs or heaves[:2] or offered[:1], "density": density} | device
    study = Study(
        {"device": {key: value for key, value in tables.items() if value is not None}}, Path(Path(file).name)
    )
    try:
        body = study.device()
    except InputError as error:
        cure = " Here that is --set device.KEY=VALUE." if "give `" in str(error) else ""
        raise InputError(str(error).partition("[device]: ")[2] + cure) from None
    size = _size(body, data.volumes)
    places = [data.centres.get(data.dofs[offered.index(name)].body, [math.nan] * 2)[:2] for name in body.dofs]
    kinematics = given.get("pto.kinematics") or _kinematics(
        body.dofs, math.dist(places[0], places[-1]) > size
    )
    model = Model(body, PTO(kinematics=kinematics))
    guesses = _guesses(model, size)
    first = {"device.density": body.density, "pto.kinematics": kinematics if len(body.dofs) > 1 else None}
    study = study.changed({key: value for key, value in first.items() if value} | guesses).changed(given)
    study.scenario(), study.controllers()
    study.tables["device"]["hydro"] = _path_from(file, target)
    assert body.coefficients is not None and body.fit is not None
    mass = [_rounded(value, 6) for value in np.diag(body.inertia - body.fit.added_mass_inf)]
    period = study.sea().tp or guesses["sea.tp"]
    words = {
        "force": "N·m" if model.rotary[0] else "N",
        "length": "rad" if model.rotary[0] else "m",
        "natural": f"{model.natural_period:.2g} s" if model.natural_frequency else "none",
        "mass": mass if len(mass) > 1 else mass[0],
        "duration": _rounded(200 * period),
        "periods": [_rounded(factor * period) for factor in (0.75, 1.0, 1.25)],
    }
    return _text(study.tables, words, offered)


def _kinematics(dofs: tuple[str, ...], apart: bool) -> list[list[int]]:
    """Between two bodies in one place that move alike; otherwise on the first degree of freedom."""
    relative = not apart and len(dofs) == 2 and len({name.rpartition(".")[2] for name in dofs}) == 1
    return [[1, -1] if relative else [1] + [0] * (len(dofs) - 1)]


def _size(device: Device, volumes: dict[int, float]) -> float:
    """Of the largest body. A plate has little volume, so the water that it moves counts too."""
    assert device.coefficients is not None
    moved = np.abs(np.median(diagonal(device.coefficients.added_mass), axis=0)) / device.density
    sizes = moved ** np.where(device.rotational, 1 / 5, 1 / 3)
    return float(np.nanmax([*sizes, *np.cbrt(list(volumes.values()))]))


def _guesses(model: Model, size: float) -> dict[str, Any]:
    assert model.device.coefficients is not None
    low, high = model.device.coefficients.omega[[0, -1]]
    depth = model.device.depth
    longest = min(_LONGEST_PERIOD, _PERIOD_OVER_ROOT_SIZE * size**0.5, _PERIOD_OVER_ROOT_DEPTH * depth**0.5)
    period = min(_PERIOD_OVER_NATURAL * model.natural_period, longest)
    # JONSWAP's energy lies from about 0.7 to 3 times its peak frequency, which the BEM band should hold.
    period = _rounded(min(max(period, 3 * math.tau / high), 0.7 * math.tau / low))
    heights = (_HEIGHT_OVER_PERIOD_SQUARED * period**2, _HEIGHT_OVER_SIZE * size, _HEIGHT_OVER_DEPTH * depth)
    height, peak = _rounded(min(heights)), math.tau / period
    omega = peak * np.linspace(0.6, 3, 241)
    free, mobility = model.at_the_pto(omega)
    free, mobility = free[:, 0], mobility[:, 0, 0]
    impedance = 1 / np.abs(mobility[np.abs(omega / peak - 1) <= 0.2]).mean()
    motion = np.abs(free / (1 + impedance * mobility) / omega)
    spectrum = Sea.jonswap(hs=height, tp=period).spectral_density(omega)
    stroke = _rounded(_STROKE_OVER_RMS * math.sqrt(np.trapezoid(motion**2 * spectrum, omega)))
    if not stroke > 0:
        raise InputError(f"Waves do not move {', '.join(model.device.dofs)}; choose another with --dof.")
    return {
        "pto.max_force": _rounded(stroke * peak * impedance),
        "pto.max_stroke": stroke,
        "sea.kind": "jonswap",
        "sea.hs": height,
        "sea.tp": period,
        "run.seeds": 1,
        "sensors.position_noise": _rounded(stroke / 400, 1),
        "sensors.velocity_noise": _rounded(stroke * peak / 400, 1),
        "controllers.damper.kind": "damper",
        "controllers.spring-damper.kind": "spring-damper",
        "controllers.mpc.kind": "mpc",
        "controllers.mpc.preview": "predicted",
    }


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _path_from(file: str, target: Path | None) -> str:
    """Relative to the study; absolute where that is not known, or shares no folder with the file."""
    if is_built_in(file):
        return file
    path = Path(file).expanduser().resolve()
    with suppress(ValueError):
        if target and len(Path(os.path.commonpath([path, target.resolve()])).parts) > 1:
            path = Path(os.path.relpath(path, target.resolve().parent))
    return "./" * is_built_in(path.as_posix()) + path.as_posix()


def _text(tables: dict[str, Any], words: dict[str, Any], offered: list[str]) -> str:
    comments = {key: text.format(**words) for key, text in _COMMENTS.items()}
    comments["device.dofs"] = "the file has " + _value(_offered(offered))[1:-1]
    sections = {name: table for name, table in tables.items() if name != "controllers"}
    sections |= {f"controllers.{_key(name)}": table for name, table in tables["controllers"].items()}
    lines = ["# A study for rtwec. Run it with: rtwec compare THIS_FILE"]
    for name, table in sections.items():
        lines += ["", *([f"# {comments[name]}"] if name in comments else []), f"[{name}]"]
        for key, value in table.items():
            comment = comments.get(f"{name}.{key}")
            lines.append(f"{_key(key)} = {_value(value)}" + (f"  # {comment}" if comment else ""))
        optional = _OPTIONAL.get(name, {})
        lines += [f"# {key} = {text.format(**words)}" for key, text in optional.items() if key not in table]
    return "\n".join([*lines, _ENDING.format(**words)])


def _offered(names: list[str]) -> str:
    bodies, modes = (dict.fromkeys(name.rpartition(".")[part] for name in names) for part in (0, 2))
    if 1 < len(bodies) == len(names) / len(modes):
        return f"{', '.join(modes)} of each of {', '.join(bodies)}"
    return ", ".join(names)


def _key(key: str) -> str:
    return key if key.isascii() and key.replace("-", "_").isidentifier() else _value(key)


def _value(value: Any) -> str:
    """On one line, so that a comment can follow."""
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float) and abs(value) >= 1e5 and float(short := f"{value:.2e}") == value:
        return short.replace("e+0", "e").replace("0e", "e") if math.isfinite(value) else short
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
