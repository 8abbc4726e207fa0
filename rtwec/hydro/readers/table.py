"""A plain table of coefficients: CSV, delimited text or a workbook."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtwec.checks import Complexes, Floats
from rtwec.errors import InputError
from rtwec.files.table import Column, Table, read_table
from rtwec.files.text import read_start, read_text
from rtwec.hydro.coefficients import Finding
from rtwec.hydro.dofs import Dof, rigid_dofs
from rtwec.hydro.readers.bem_data import BemData, Hints, check_size

_FORCE = "(?:excitation_force|excitation|f_?exc?|f_?e|f|x)"


def _part_of_force(part: str) -> str:
    return f"(?:{_FORCE}_?(?:{part})|(?:{part})_?{_FORCE}|{part})"


# In the order in which they are tried, since some names begin with others.
_QUANTITIES = {
    "omega": "omega|w|ω|angular_frequency",
    "frequency": "frequency|freq|f(?=_hz|_rad|$)",
    "period": "period|wave_period|t(?=_s|$)",
    "added_mass_inf": "(?:added_?mass|a)_?inf(?:inity)?",
    "added_mass": "added_?mass|added_inertia|a",
    "damping": "radiation_damping|damping|b",
    "excitation_phase": _part_of_force("phase|angle|arg"),
    "excitation_re": _part_of_force("real|re"),
    "excitation_im": _part_of_force("imaginary|imag|im"),
    "excitation_abs": _part_of_force("abs|magnitude|mag|amplitude|amp|modulus|mod") + "|" + _FORCE,
    "mass": "mass|inertia",
    "stiffness": "hydrostatic_stiffness|stiffness",
    "density": "density|rho",
    "depth": "water_depth|depth",
}
_MODES = r"(?:_?(?P<modes>\d+(?:_\d+)?))?"
# Units without their separators; what follows the leading kg, t, N, kN or MN does not change the factor.
_UNIT = re.compile(r"(?P<lead>kg|tonnes?|t|kn|mn|n)(?:per|rad|[ms][123]?)*")
_FACTORS = {"kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "n": 1.0, "kn": 1e3, "mn": 1e6}

Modes = tuple[int, ...]


class _Columns:
    """The table's columns by quantity and by WAMIT's mode numbers, which a table of one mode may omit."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.found: dict[tuple[str, Modes], Column] = {}
        for column in table.columns:
            for quantity, pattern in _QUANTITIES.items():
                if match := re.fullmatch(f"(?:{pattern}){_MODES}(?:_(?P<unit>.*))?", column.key):
                    key = (quantity, _mode_numbers(quantity, match["modes"]))
                    if key in self.found and quantity not in ("omega", "frequency", "period"):
                        raise InputError(f"{table.path}: {self.found[key]} and {column} are both {quantity}.")
                    self.found[key] = Column(
                        column.index, column.label, (match["unit"] or "").replace("_", "")
                    )
                    break

    def get(self, quantity: str, *modes: int) -> Column | None:
        known = tuple(mode for mode in modes if mode)
        plain = self.found.get((quantity, ())) if self.count("added_mass") == 1 else None
        return self.found.get((quantity, known)) or self.found.get((quantity, known[::-1])) or plain

    def count(self, quantity: str) -> int:
        return sum(name == quantity for name, _ in self.found)

    def require(self, quantity: str, *modes: int) -> Column:
        if column := self.get(quantity, *modes):
            return column
        name = "_".join([quantity, *(str(mode) for mode in modes if mode)])
        raise InputError(
            f"{self.table.path} has no column '{name}'. A table of coefficients is headed "
            "omega, added_mass, damping, excitation_abs, excitation_phase_rad."
        )

    def si(self, column: Column) -> Floats:
        unit = _UNIT.fullmatch(column.unit or "n")
        if unit is None:
            raise InputError(f"{self.table.path}: the unit of {column} is unknown; use kg, t, N, kN or MN.")
        return self.table.numbers(column, missing=True) * _FACTORS[unit["lead"]]

    def constant(self, column: Column | None, *, scaled: bool = True) -> float:
        """A value given once, or on every row."""
        if column is None:
            return math.nan
        values = self.si(column) if scaled else self.table.numbers(column, missing=True, infinite=True)
        values = np.unique(values[~np.isnan(values)])
        if len(values) > 1:
            raise InputError(f"{self.table.path}: {column} varies down the table; give one value.")
        return float(values[0]) if len(values) else math.nan


def _mode_numbers(quantity: str, text: str | None) -> Modes:
    if not text:
        return ()
    packed = "_" not in text and len(text) == 2 and not quantity.startswith("excitation")
    return tuple(map(int, text if packed else text.split("_")))


def read(path: Path, hints: Hints) -> BemData:
    findings: list[Finding] = []
    columns = _Columns(_whole_rows(read_table(path), findings))
    omega = _omega(columns)
    diagonals = [key for name, key in columns.found if name == "added_mass" and len(set(key)) == 1]
    modes = sorted(key[0] for key in diagonals) or [0]
    check_size(len(omega), max(modes))

    def matrices(quantity: str) -> Floats:
        rows = [[columns.si(columns.require(quantity, i, j)) for j in modes] for i in modes]
        return np.array(rows).transpose(2, 0, 1)

    def constants(quantity: str) -> Floats:
        given = np.array([[columns.constant(columns.get(quantity, i, j)) for j in modes] for i in modes])
        return np.where(
            np.eye(len(modes), dtype=bool) | (quantity == "added_mass_inf"), given, np.nan_to_num(given)
        )

    density, depth = (
        columns.constant(columns.found.get((name, ())), scaled=False) for name in ("density", "depth")
    )
    every = rigid_dofs(max(modes) // 6 + 1)
    return BemData(
        format="table",
        dofs=[every[mode - 1] if mode else Dof(1, hints.lone_dof) for mode in modes],
        omega=omega,
        added_mass=matrices("added_mass"),
        damping=matrices("damping"),
        excitation=np.transpose([_force(columns, mode, findings) for mode in modes])[:, None, :],
        headings=np.zeros(1),
        density=None if math.isnan(density) else density,
        depth=None if math.isnan(depth) else depth,
        added_mass_inf=constants("added_mass_inf"),
        mass=constants("mass"),
        stiffness=constants("stiffness"),
        findings=findings,
    )


def _whole_rows(table: Table, findings: list[Finding]) -> Table:
    """Drop a last row that breaks off inside its last number, where the other rows' digits show that."""
    *others, last = (len(re.sub(r"^[-+]?\d*", "", cell)) for cell in table.texts(table.columns[-1]))
    if len(set(others)) != 1 or last >= others[0] or read_start(table.path, 2) == b"PK":
        return table
    if read_text(table.path).endswith("\n"):
        return table
    findings.append(Finding("cut-file", f"line {table.rows[-1].line} breaks off", "it is dropped"))
    return replace(table, rows=table.rows[:-1])


def _omega(columns: _Columns) -> Floats:
    table, found = columns.table, columns.found
    name = next((name for name in ("omega", "period", "frequency") if (name, ()) in found), "omega")
    column = columns.require(name)
    values = table.numbers(column, infinite=True)
    if (values < 0).any():
        raise table.error(int(np.argmax(values < 0)), f"{column} is negative.")
    if name == "period" and column.unit in ("", "s", "sec", "seconds"):
        with np.errstate(divide="ignore"):
            return 2 * np.pi / values
    if name != "period" and column.unit in ("hz", "hertz"):
        return 2 * np.pi * values
    if name != "period" and (column.unit.startswith("rad") or (name == "omega" and not column.unit)):
        return values
    raise InputError(
        f"{table.path}: the unit of {column} is unclear; head it omega, frequency_hz or period_s."
    )


def _force(columns: _Columns, mode: int, findings: list[Finding]) -> Complexes:
    if real := columns.get("excitation_re", mode):
        return np.asarray(columns.si(real) + 1j * columns.si(columns.require("excitation_im", mode)), complex)
    modulus = columns.si(columns.require("excitation_abs", mode))
    column = columns.require("excitation_phase", mode)
    phase = columns.table.numbers(column, missing=True)
    degrees = column.unit.startswith("deg") or "°" in column.label
    if not degrees and not column.unit.startswith("rad"):
        if column.unit or (np.abs(phase) > 2 * np.pi + 0.01).any():
            raise InputError(
                f"{columns.table.path}: the unit of {column} is unclear; end it in _deg or _rad."
            )
        findings.append(Finding("assumption", f"{column} has no unit", "it is read as radians"))
    return np.asarray(modulus * np.exp(1j * (np.radians(phase) if degrees else phase)), complex)
