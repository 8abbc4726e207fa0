"""Scatter tables: how often each pair of wave height and period occurs."""

import re

import numpy as np

from rtwec.errors import InputError, warn
from rtwec.files.grid import Grid, Row
from rtwec.files.table import words
from rtwec.waves.readers import headings
from rtwec.waves.readers.common import METRES, Hints, SeaFile, agreed
from rtwec.waves.readers.series import unmarked_period
from rtwec.waves.states import States

_TOTAL = re.compile(r"(grand )?(total|sum|all\b|Σ)", re.IGNORECASE)
_NUMBER = r"(\d*[.,]?\d+)"
_BIN = re.compile(rf"[(\[]?{_NUMBER}(?:\s*(?:[-–—;]|to|,\s)\s*{_NUMBER})?[)\]]?\s*(?:m|s|sec)?")
_OPEN_BIN = re.compile(rf"[<>≤≥]=?\s*{_NUMBER}.*|{_NUMBER}\s*\+")
_AXES = {
    "hs": (*headings.HS, "height", "h"),
    "te": headings.TE,
    "tp": headings.TP,
    "other": headings.OTHER_PERIOD,
    "period": headings.PERIOD,
}


def read(grid: Grid, hints: Hints) -> SeaFile | None:
    """None unless the grid has a row of rising or falling bins, beside a corner that is no number."""
    if hints.expected in ("record", "components"):
        return None
    found = next(
        (
            (i, top)
            for i, row in enumerate(grid.rows[:50])
            if (top := _top_axis(grid, row, grid.rows[i + 1 : i + 2], hints))
        ),
        None,
    )
    if found is None:
        return None
    start, (offset, across) = found
    header = grid.rows[start]
    rows = [row for row in grid.rows[start + 1 :] if not row.comment]
    if grid.delimiter == " ":
        offset = 1  # a blank corner, or one of several words, says nothing of where the cells start
    rows = [row for row in rows if not any(_TOTAL.match(cell) for cell in row.cells[:offset])]
    extra = sum(bool(_TOTAL.match(cell)) for cell in header.cells)
    down, cells = (
        zip(*(_row(grid, row, offset, len(across), extra) for row in rows), strict=True) if rows else ((), ())
    )
    if not _is_monotonic(list(down)):
        raise InputError(
            f"{grid.path}: the first column of a scatter table must hold rising or falling bins."
        )
    corner = [cell for cell in header.cells if _bin(grid, cell) is None]
    beside = [cell for row in rows for cell in row.cells[: offset - 1]]
    above = [cell for row in grid.rows[:start] for cell in row.cells]
    side, top = np.meshgrid(down, across, indexing="ij")
    heights_down = _heights_run_down(grid, corner, beside, np.array(down), np.array(across))
    hm0, period = (side, top) if heights_down else (top, side)
    labels = words(" ".join(corner + beside + above))
    hm0 = hm0 * next((METRES[unit] for unit in ("ft", "cm", "mm") if headings.has_word(labels, unit)), 1.0)
    weight = np.array(cells)
    if not weight.any() or weight[(period == 0) & (hm0 > 0)].any():
        raise InputError(f"{grid.path}: a scatter table needs weights above zero, at periods above zero.")
    hm0, period, weight = hm0[weight > 0], period[weight > 0], weight[weight > 0]
    unknown = np.full(len(hm0), np.nan)
    wecsim = not any(corner + beside + above) and grid.path.suffix.lower() == ".xlsx"
    te, tp = (period, unknown) if _period(grid, labels, hints, wecsim) == "te" else (unknown, period)
    return SeaFile(grid.path, "a scatter table", States(hm0, te, tp, weight=weight))


def _bin(grid: Grid, cell: str) -> float | None:
    """The centre of a bin that is written as one number or as a range."""
    if (value := grid.number(cell)) is not None:
        return value if 0 <= value < 1e4 else None
    if match := _BIN.fullmatch(cell):
        return float(np.mean([float(end.replace(",", ".")) for end in match.groups() if end]))
    return None


def _is_monotonic(values: list[float]) -> bool:
    return bool(values) and bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _top_axis(grid: Grid, row: Row, following: list[Row], hints: Hints) -> tuple[int, list[float]] | None:
    cells = row.cells[:-1] if _TOTAL.match(row.cells[-1]) else row.cells
    bins = [_bin(grid, cell) for cell in cells]
    offset = next((index for index, value in enumerate(bins) if value is not None), len(bins))
    if not following or row.comment or len(bins) - offset < 2:
        return None
    if offset == 0:
        # Without a text corner, the row is one cell short, or a site's corner is a placeholder zero.
        short = grid.delimiter == " " and len(following[0].cells) == len(row.cells) + 1
        if not short and not (hints.expected == "site" and bins[0] == 0 and row is grid.rows[0]):
            return None
        offset = 0 if short else 1
    elif any(re.match(r"\d+[-/.: ]\w+[-/.: ]\d|\d+:\d\d", cell) for cell in cells[:offset]):
        return None
    side = following[0].cells[0 if grid.delimiter == " " else offset - 1 :][:1]
    if not side or (_bin(grid, side[0]) is None and not _OPEN_BIN.fullmatch(side[0])):
        return None
    for cell in (*cells[offset - 1 :], *side):
        if _OPEN_BIN.fullmatch(cell):
            raise InputError(
                f"{grid.path}: the bin {cell!r} has no centre; write the value that stands for it."
            )
    axis = [value for value in bins[offset:] if value is not None]
    # A row of data under column headings can look like an axis when its first cell is empty or faulty.
    headed = any(
        not above.comment and len(above.cells) >= len(row.cells) and all(above.cells[1:])
        for above in grid.rows[: grid.rows.index(row)]
    )
    return (offset, axis) if len(axis) == len(bins) - offset and _is_monotonic(axis) and not headed else None


def _row(grid: Grid, row: Row, offset: int, count: int, totals: int) -> tuple[float, list[float]]:
    label = row.cells[offset - 1] if len(row.cells) >= offset else ""
    if (centre := _bin(grid, label)) is None:
        raise grid.not_a_number(row.line, "the bin", label)
    cells = row.cells[offset:]
    if len(cells) > count + totals or (grid.delimiter == " " and len(cells) < count):
        raise InputError(
            f"{grid.path}, line {row.line}: {len(cells)} cells under {count} bins; mend the line."
        )
    weights = [0.0] * count
    for index, cell in enumerate(cells[:count]):
        weight = 0.0 if cell in ("", "-", "–") else grid.number(cell.removesuffix("%").strip())
        if weight is None or not 0 <= weight < np.inf:
            raise grid.not_a_number(row.line, "a weight, which must be zero or more,", cell)
        weights[index] = weight / 100 if cell.endswith("%") else weight
    return centre, weights


def _named(key: str) -> list[str]:
    """The quantities that a label names, in the order that it names them."""
    found = {
        axis: re.search(rf"(^|_)({'|'.join(map(words, names))})(_|$)", key) for axis, names in _AXES.items()
    }
    places = {axis: match.start() for axis, match in found.items() if match}
    return sorted(places, key=places.__getitem__)


def _heights_run_down(
    grid: Grid, corner: list[str], beside: list[str], down: np.ndarray, across: np.ndarray
) -> bool:
    # In any sea the period in seconds is the larger number: a wave as high as that would break.
    by_size = bool(down.mean() < across.mean())
    named = _named(words(" ".join(beside))) or _named(words(" ".join(corner)))
    if named and (named[0] == "hs") == by_size:
        return by_size
    if any(headings.has_word(words(cell), "ft|cm|mm") for cell in corner + beside):
        return not named or named[0] == "hs"
    if named or not by_size:
        layout = "down and periods across" if by_size else "across and periods down"
        warn(f"{grid.path}: from the size of their numbers, heights are taken to run {layout}.")
    return by_size


def _period(grid: Grid, labels: str, hints: Hints, wecsim: bool) -> str:
    named = _named(labels)
    marked = [axis for axis in named if axis in ("te", "tp")]
    if not marked and "other" in named:
        raise InputError(
            f"{grid.path} is binned by a mean or zero-crossing period; convert its bins to Te or Tp."
        )
    if period := agreed(grid.path, "period", marked[0] if len(marked) == 1 else None, hints.period):
        return period
    if not wecsim:
        raise unmarked_period(f"{grid.path} does not say whether its period axis")
    warn(
        f"{grid.path} has no labels, like a WEC-Sim wave statistics sheet, so its periods are taken "
        "as Tp, as "
        'WEC-Sim takes them. If they are Te, give period = "te" (--period te).'
    )
    return "tp"
