"""Plots of a sweep: curves against one key, maps over two, and a site's ranking and power matrices."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rtwec.errors import InputError, suggest
from rtwec.report.dataset import OPTIMUM
from rtwec.report.style import shortened, styled
from rtwec.report.sweep_dataset import key_dims, value_text
from rtwec.report.sweep_summary import has_site, matrix_axes, on_grid, overall
from rtwec.report.sweep_table import point_text, power_name, row_order, starred
from rtwec.report.trace_plots import colour_of
from rtwec.report.units import figure, percent, scale_for

_MOST_LABELS, _MOST_TICKS = 300, 16
_STAR = "* given the true future waves"


def available(dataset: xr.Dataset) -> list[str]:
    kinds = ["power"] if _varied(dataset) else ["ranking"]
    if _varied(dataset):
        kinds += ["share"] * (OPTIMUM in dataset.controller.values) + ["step_time"] * (
            "step_time_mean" in dataset
        )
    return ["overview", *kinds, *(["power_matrix", "site"] if has_site(dataset) else [])]


def draw(dataset: xr.Dataset, kind: str, make: Callable[..., Figure] = Figure) -> Figure:
    if kind not in available(dataset):
        raise InputError(f"This result has no plot '{kind}'. {suggest(kind, available(dataset))}")
    kind = available(dataset)[1] if kind == "overview" else kind
    rows, dims = overall(dataset), _varied(dataset)
    rows = rows.squeeze([dim for dim in key_dims(dataset) if dim not in dims])
    count = rows.sizes["controller"]
    painter: Callable[[Any], None]
    if kind == "ranking":
        painter, height = partial(_ranking, rows=rows), 1.1 + 0.32 * count
    elif kind == "power_matrix":
        painter, height = partial(_power_matrices, dataset=dataset), 0.5 + 3.6 * math.ceil(count / 2)
    elif kind == "site":
        painter, height = partial(_site, dataset=dataset), 4.1
    elif len(dims) == 2:
        shown = count - (kind != "power" and OPTIMUM in rows.controller.values)
        painter, height = partial(_maps, rows=rows, kind=kind, dims=dims), 0.5 + 3.2 * math.ceil(shown / 2)
    else:
        painter, height = partial(_curves, rows=rows, kind=kind, dims=dims), 1.2 + 3 * len(dims)
    with styled(10, height, make) as canvas:
        painter(canvas)
    return canvas


def _varied(dataset: xr.Dataset) -> list[str]:
    return [dim for dim in key_dims(dataset) if dataset.sizes[dim] > 1]


def _quantity(rows: xr.Dataset, kind: str) -> tuple[xr.DataArray, float, str, list[str]]:
    """The values, what to divide them by, their label, and the rows that have them."""
    names = [name for name in row_order(rows) if kind == "power" or name != OPTIMUM]
    if kind == "share":
        return rows.share, 0.01, "Share of the optimum (%)", names
    values = rows.electrical_power if kind == "power" else rows.step_time_mean
    scale, unit = scale_for(values.values.ravel(), values.units)
    return values, scale, f"Mean {power_name(rows) if kind == 'power' else 'step time'} ({unit})", names


def _curves(canvas: Any, rows: xr.Dataset, kind: str, dims: list[str]) -> None:
    """With several keys, a panel for each, which averages over the others."""
    values, scale, label, names = _quantity(rows, kind)
    for axes, dim in zip(canvas.subplots(len(dims), squeeze=False)[:, 0], dims, strict=True):
        others, places = [other for other in dims if other != dim], _places(axes, rows[dim].values)
        order = np.argsort(places)
        for name in names:
            curve = values.sel(controller=name).mean(others).values[order] / scale
            style = {"color": colour_of(rows, name), "linestyle": "--" if name == OPTIMUM else "-"}
            axes.plot(
                places[order], curve, marker="o" if len(places) <= 40 else None, markersize=3.5, **style
            )
            if not others and kind == "power":
                half = rows.power_interval.sel(controller=name).values[order] / scale
                band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
                axes.fill_between(places[order], curve - half, curve + half, **band)
            if not others and (broke := rows.limits_broken.sel(controller=name).values[order] != "").any():
                axes.plot(places[order][broke], curve[broke], "x", color="black", markersize=7)
        axes.set(xlabel=shortened(dim, 80), ylabel=label, title="Mean over the other keys" if others else "")
        axes.grid(alpha=0.25)
        if kind == "step_time":
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        elif axes.get_ylim()[0] > 0:
            axes.set_ylim(bottom=0)
    handles = [Line2D([], [], color=colour_of(rows, name)) for name in names]
    labels = [shortened(starred(rows, name)) for name in names]
    if len(dims) == 1 and (rows.limits_broken.sel(controller=names) != "").any():
        handles, labels = (
            [*handles, Line2D([], [], color="black", marker="x", linestyle="")],
            [*labels, "broke a limit"],
        )
    if not rows.causal.sel(controller=names).all():
        handles, labels = [*handles, Line2D([], [], linestyle="")], [*labels, _STAR]
    canvas.legend(handles, labels, loc="outside right upper")


def _places(axes: Any, values: np.ndarray) -> np.ndarray:
    """Numbers stand where they belong, on a logarithmic axis if they span decades; the rest stand evenly."""
    if values.dtype.kind in "if" and np.isfinite(values).all():
        if values.min() > 0 and values.max() >= 50 * values.min() and np.median(values) < values.max() / 4:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        return values
    _ticks(axes.xaxis, values)
    return np.arange(len(values))


def _ticks(axis: Any, values: np.ndarray) -> None:
    places = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    items = [values.tolist()[place] for place in places]
    texts = [f"{item:.4g}" if isinstance(item, float) else shortened(value_text(item), 20) for item in items]
    crowded = axis.axis_name == "x" and sum(map(len, texts)) > 48
    axis.set_ticks(places, texts, **({"rotation": 45, "ha": "right"} if crowded else {}))


def _panels(canvas: Any, count: int) -> list[Any]:
    panels = list(canvas.subplots(math.ceil(count / 2), min(count, 2), squeeze=False).ravel())
    for axes in panels[count:]:
        axes.remove()
    return panels[:count]


def _norm(values: np.ndarray) -> Normalize:
    known = values[np.isfinite(values)]
    return Normalize(known.min(initial=0.0), known.max(initial=0.0) or 1.0)


def _label(axes: Any, x: float, y: float, value: float, norm: Normalize, size: float) -> None:
    colour = "white" if norm(value) < 0.55 else "black"
    text = figure(value, 2) if abs(value) >= 0.1 else "0"
    axes.text(x, y, text, ha="center", va="center", fontsize=size, color=colour)


def _cells(axes: Any, matrix: np.ndarray, across: np.ndarray, down: np.ndarray, norm: Normalize) -> Any:
    image = axes.imshow(matrix, origin="lower", aspect="auto", norm=norm, interpolation="nearest")
    _ticks(axes.xaxis, across)
    _ticks(axes.yaxis, down)
    if matrix.size <= _MOST_LABELS and max(matrix.shape) <= 22:
        for row, column in np.argwhere(np.isfinite(matrix)):
            _label(axes, column, row, matrix[row, column], norm, min(8, 110 / len(across)))
    return image


def _maps(canvas: Any, rows: xr.Dataset, kind: str, dims: list[str]) -> None:
    values, scale, label, names = _quantity(rows, kind)
    values = values.sel(controller=names) / scale
    panels, norm = _panels(canvas, len(names)), _norm(values.values)
    for axes, name, matrix in zip(panels, names, values.values, strict=True):
        image = _cells(axes, matrix.T, rows[dims[0]].values, rows[dims[1]].values, norm)
        axes.set(xlabel=shortened(dims[0], 50), ylabel=shortened(dims[1], 40))
        axes.set_title(shortened(starred(rows, name)))
    canvas.colorbar(image, ax=panels, label=label, aspect=40)


def _ranking(canvas: Any, rows: xr.Dataset) -> None:
    colours = [colour_of(rows, name) for name in row_order(rows)]
    rows, axes = rows.sel(controller=row_order(rows)), canvas.subplots()
    values, spread, label, unit = rows.electrical_power, rows.power_interval, f"Mean {power_name(rows)}", "W"
    if "annual_energy" in rows:
        values, spread = rows.annual_energy / 3600, rows.annual_energy_interval / 3600
        label, unit = "Annual energy", "Wh"
    scale, unit = scale_for(values.values, unit)
    names, lengths, spreads = rows.controller.values, values.values / scale, spread.fillna(0).values / scale
    bars = axes.barh(
        range(len(names)),
        np.nan_to_num(lengths),
        xerr=spreads if spreads.any() else None,
        color=colours,
        height=0.7,
    )
    texts = [
        ", ".join(
            filter(
                None, [f"{figure(length)} {unit}", percent(share).strip("–"), broken and f"broke {broken}"]
            )
        )
        for length, share, broken in zip(lengths, rows.share.values, rows.limits_broken.values, strict=True)
    ]
    axes.bar_label(bars, texts, padding=4)
    axes.set_yticks(range(len(names)), [shortened(starred(rows, name)) for name in names])
    axes.invert_yaxis()
    axes.margins(x=0.3)
    axes.set_xlabel(f"{label} ({unit})" + ("" if rows.causal.all() else f"        {_STAR}"))
    axes.set_title(shortened(rows.attrs.get("site", rows.attrs["sea"]), 110))


def _over_states(axes: Any, dataset: xr.Dataset, values: np.ndarray, norm: Normalize) -> Any:
    period = dataset.attrs["period"]
    axes.set(xlabel=f"{period.title()} (s)", ylabel="Hs (m)")
    if grid := matrix_axes(dataset):
        return _cells(axes, on_grid(dataset, values, grid), grid[1], grid[0], norm)
    places, known = np.column_stack([dataset[period].values, dataset.hs.values]), np.isfinite(values)
    few = len(values) <= 60
    dots = axes.scatter(
        *places[known].T, c=values[known], norm=norm, s=250 if few else 30, edgecolors="white"
    )
    axes.plot(*places[~known].T, "x", color="black")
    axes.margins(0.07)
    for (x, y), value in zip(places[known], values[known], strict=True) if few else ():
        _label(axes, x, y, value, norm, 6.5)
    return dots


def _power_matrices(canvas: Any, dataset: xr.Dataset) -> None:
    """With varied keys, each controller's at its best combination."""
    rows, dims = overall(dataset), key_dims(dataset)
    names = row_order(rows)
    scale, unit = scale_for(dataset.power_matrix.values.ravel(), "W")
    panels, norm = _panels(canvas, len(names)), _norm(dataset.power_matrix.values / scale)
    for axes, name in zip(panels, names, strict=True):
        totals = rows.electrical_power.sel(controller=name).fillna(-np.inf).values
        best = dict(zip(dims, np.unravel_index(totals.argmax(), totals.shape), strict=True))
        power = dataset.power_matrix.sel(controller=name).isel(best)
        image = _over_states(axes, dataset, power.values / scale, norm)
        at = f"\nat its best, {shortened(point_text(power, dims), 45)}" if dims else ""
        axes.set_title(shortened(starred(rows, name)) + at)
    canvas.colorbar(image, ax=panels, label=f"Mean {power_name(dataset)} ({unit})", aspect=40)


def _site(canvas: Any, dataset: xr.Dataset) -> None:
    flux = dataset.wave_power.mean([dim for dim in dataset.wave_power.dims if dim != "state"]).values
    energy = flux * dataset.weight.values
    shares = {"the time": dataset.weight.values, "the wave energy": energy / np.nansum(energy)}
    for axes, (name, share) in zip(_panels(canvas, 2), shares.items(), strict=True):
        _over_states(axes, dataset, 100 * share, _norm(100 * share))
        axes.set_title(f"Share of {name} (%)")
