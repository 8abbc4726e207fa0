"""WAMIT's numeric output (.1, .3 or .2, .hst), which HAMS and others also write."""

import re
from pathlib import Path

import numpy as np

from rtwec.checks import Floats
from rtwec.errors import InputError
from rtwec.files.text import read_text
from rtwec.hydro.bem_data import BemData, Hints
from rtwec.hydro.coefficients import Finding
from rtwec.hydro.readers import fortran, wamit

FREQUENCY_COLUMNS = ("period", "omega", "hertz")


def files(path: Path) -> list[Path]:
    return list(_run_files(path).values())


def _run_files(path: Path) -> dict[str, Path]:
    """The files of the run that `path` belongs to, by their role."""
    stem = Path(re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)).stem
    roles = {"radiation": (".1",), "excitation": (".3", ".2"), "stiffness": (".hst",)}
    roles |= {"mass": (".mmx",), "header": (".out",)}
    found = {role: fortran.beside(path.parent, *(stem + end for end in ends)) for role, ends in roles.items()}
    if path.suffix.lower() != ".mmx":
        widths = {len(values) for values in map(fortran.try_numbers, fortran.read_lines(path)[:50]) if values}
        found["excitation" if 7 in widths else "radiation" if widths & {4, 5} else "stiffness"] = path
    for role, ending, holds in (
        ("radiation", "1", "added mass and damping"),
        ("excitation", "3", "excitation"),
    ):
        if found[role] is None:
            raise InputError(f"{path} needs {stem}.{ending} beside it, for the {holds}.")
    return {role: file for role, file in found.items() if file is not None}


def read(path: Path, hints: Hints) -> BemData:
    run = _run_files(path)
    radiation, excitation = _table(run["radiation"], 5), _table(run["excitation"], 7)[:, [0, 1, 2, 5, 6]]
    header, findings = _header(run, hints)
    column = hints.frequency_column or _recognise_column(run["radiation"], radiation, excitation)
    if column != "period" and hints.frequency_column is None:
        problem = "column 1 rises with frequency, so it is not the period"
        findings.append(
            Finding("assumption", problem, "it is read as rad/s (frequency_column says otherwise)")
        )
    for table in (radiation, excitation):
        table[:, 0] = _to_omega(table, column)
    data = wamit.assemble(run["radiation"], "WAMIT .1/.3", radiation, excitation, header)
    data.findings += findings
    if data.mass is not None:
        unknown = np.flatnonzero(np.diag(data.mass) <= 0)
        data.mass[unknown, unknown] = np.nan
    return data


def _table(path: Path, width: int) -> Floats:
    """Rows of `width` numbers. In a .1 file, those at zero and infinite frequency have no damping."""
    rows: list[list[float]] = []
    for index, line in enumerate(fortran.read_lines(path)):
        if not line.strip(" \t,;") or line.lstrip().startswith(("#", "!")):
            continue
        if rows or (fortran.is_numeric(line) and fortran.try_numbers(line)):
            values = fortran.numbers(path, index, line)
            limit = width == 5 and len(values) == 4 and values[0] <= 0
            rows.append([*values, 0.0] if limit else fortran.numbers(path, index, line, width))
            if not np.isfinite(values[:2]).all():
                raise fortran.bad_line(path, index, "the row does not begin with finite numbers")
    if not rows:
        raise InputError(f"{path} has no rows of numbers.")
    return np.array(rows)


def _header(run: dict[str, Path], hints: Hints) -> tuple[wamit.Header, list[Finding]]:
    texts = {role: read_text(run[role]) for role in ("header", "mass") if role in run}
    headers = [wamit.read_header(text.partition("Wave period")[0]) for text in texts.values()]
    header = next((header for header in headers if header.length_scale), wamit.Header())
    if "stiffness" in run:
        header.stiffness = _entries(_table(run["stiffness"], 3).tolist())
    if "mass" in run:
        header.mass = _body_masses(texts["mass"])
    findings = []
    header.length_scale = header.length_scale or hints.length_scale
    header.gravity = header.gravity or hints.gravity
    if header.length_scale is None:
        problem = "the files do not give WAMIT's length scale"
        findings.append(Finding("assumption", problem, "1 m is assumed (length_scale sets it)"))
    elif hints.length_scale not in (None, header.length_scale):
        problem = f"length_scale is {hints.length_scale:g} m but the run's own is {header.length_scale:g} m"
        findings.append(Finding("assumption", problem, "the run's is used"))
    if header.gravity is None:
        problem = "the files do not give gravity"
        findings.append(Finding("assumption", problem, "9.81 m/s² is assumed", minor=True))
    return header, findings


def _entries(rows: list[list[float]]) -> dict[tuple[int, int], float]:
    return {(int(i), int(j)): value for i, j, value in rows if np.isfinite([i, j]).all()}


def _body_masses(text: str) -> dict[tuple[int, int], float]:
    """Mass over density, from the .mmx file of one body. Other layouts hold external matrices too."""
    tables = re.findall(r"MASS\(I,J\)/RHO[ \t]*\n((?:[ \t]*\d.*\n)+)", text, re.IGNORECASE)
    rows = [fortran.try_numbers(line) or [] for line in tables[0].splitlines()] if len(tables) == 1 else []
    return _entries([row for row in rows if len(row) == 3])


def _to_omega(table: Floats, column: str) -> Floats:
    """WAMIT and HAMS mark zero frequency by a negative number, and infinite frequency by zero."""
    values = table[:, 0]
    with np.errstate(divide="ignore", over="ignore"):
        omega = {"period": 2 * np.pi / values, "omega": values, "hertz": 2 * np.pi * values}[column]
    # Tables of frequency that have no negative mark use zero for what it says.
    zero = np.inf if column == "period" or (values < 0).any() else 0.0
    return np.where(values > 0, omega, np.where(values < 0, 0.0, zero))


def _recognise_column(path: Path, radiation: Floats, excitation: Floats) -> str:
    """By Haskind's relation, normalised damping over force squared goes as the wavenumber."""
    trends = []
    for mode in np.unique(radiation[:, 1])[:24]:
        own = radiation[(radiation[:, 1] == mode) & (radiation[:, 2] == mode) & (radiation[:, 0] > 0)]
        forces = excitation[excitation[:, 2] == mode]
        values, at = np.unique(forces[:, 0], return_inverse=True)
        if len(own) < 3 or len(values) < 3:
            continue
        squared = np.interp(
            own[:, 0], values, np.bincount(at, np.nan_to_num(np.hypot(*forces[:, 3:].T)) ** 2)
        )
        sound = (own[:, 4] > 0.05 * np.nan_to_num(own[:, 4]).max()) & (squared > 0) & np.isfinite(own[:, 4])
        if len(np.unique(own[sound, 0])) >= 3:
            slope = np.polyfit(np.log(own[sound, 0]), np.log(own[sound, 4] / squared[sound]), 1)[0]
            trends.append((own[sound, 4].max(), slope))
    slope = max(trends)[1] if trends else 0.0
    if abs(slope) > 0.3:
        return "period" if slope < 0 else "omega"
    if "wamit" in read_text(path)[:200].lower():
        return "period"
    raise InputError(
        f"{path}: column 1 could be a period or a frequency; give frequency_column, "
        f"one of {', '.join(FREQUENCY_COLUMNS)}."
    )
