"""The result of a comparison, a simulation, an optimum or a sweep."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtwec import progress
from rtwec.errors import InputError, suggest
from rtwec.files.atomic import replacing
from rtwec.report import storage
from rtwec.report.summary import summary
from rtwec.report.sweep_files import write_sweep_csv
from rtwec.report.sweep_summary import sweep_summary
from rtwec.report.sweep_table import sweep_text
from rtwec.report.table import comparison_text

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Result:
    """Prints as a table. `dataset` holds every figure and trace, with units; `result["mpc"]` is one row of it."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        self.dataset = dataset

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Open what `save` or `--out` wrote: the folder, or the NetCDF file in it."""
        dataset = storage.read_netcdf(path)
        if dataset.attrs["kind"] not in ("comparison", "sweep"):
            raise InputError(f"{path} holds a {dataset.attrs['kind']}; open it with xarray.load_dataset.")
        return cls(dataset)

    def __getitem__(self, name: str) -> "xr.Dataset":
        names = list(self.dataset.controller.values)
        if name not in names:
            raise InputError(f"There is no row '{name}'. {suggest(str(name), names)}")
        return self.dataset.sel(controller=name)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, as `--json` prints them."""
        return sweep_summary(self.dataset) if self._is_sweep else summary(self.dataset)

    def plot(self, kind: str = "overview") -> "Figure":
        """One of: overview, ranking, traces, force_velocity, latency, power_lost, forecast_skill."""
        from matplotlib import pyplot

        return self._plots().draw(self.dataset, kind, pyplot.figure)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF, CSV, plots and the study into a folder; or, to a path ending in .nc, the NetCDF alone."""
        from rtwec.report.style import save_figure

        folder = Path(path)
        if folder.suffix == ".nc" and not folder.is_dir():
            storage.write_netcdf(self.dataset, folder)
            return
        kinds = [kind for kind in self._plots().available(self.dataset) if kind != "overview"]
        with progress.task(f"Writing {folder}", len(kinds) + 1) as advance:
            storage.write_netcdf(self.dataset, folder / storage.RESULT_FILE)
            if self._is_sweep:
                write_sweep_csv(self.dataset, folder)
            else:
                storage.write_summary_csv(self.dataset, folder / "summary.csv")
                storage.write_traces_csv(self.dataset, folder / "traces.csv")
            if self.dataset.attrs["study"]:
                # Not study.toml: that may well be the user's own file.
                with replacing(folder / "study-as-run.toml") as draft:
                    draft.write_text(self.dataset.attrs["study"], encoding="utf-8")
            advance(1)
            for kind in kinds:
                save_figure(self._plots().draw(self.dataset, kind), folder / f"{kind}.png")
                advance(1)

    @property
    def _is_sweep(self) -> bool:
        return bool(self.dataset.attrs["kind"] == "sweep")

    def _plots(self) -> Any:
        from rtwec.report import plots, sweep_plots

        return sweep_plots if self._is_sweep else plots

    def __str__(self) -> str:
        return sweep_text(self.dataset) if self._is_sweep else comparison_text(self.dataset)

    __repr__ = __str__
