"""The result of a comparison, a simulation or an optimum."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtwec import progress
from rtwec.errors import InputError, suggest
from rtwec.files.atomic import replacing
from rtwec.report import storage
from rtwec.report.summary import summary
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
        if dataset.attrs["kind"] != "comparison":
            raise InputError(f"{path} holds a {dataset.attrs['kind']}; open it with xarray.load_dataset.")
        return cls(dataset)

    def __getitem__(self, name: str) -> "xr.Dataset":
        names = list(self.dataset.controller.values)
        if name not in names:
            raise InputError(f"There is no row '{name}'. {suggest(str(name), names)}")
        return self.dataset.sel(controller=name)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, as `--json` prints them."""
        return summary(self.dataset)

    def plot(self, kind: str = "overview") -> "Figure":
        """One of: overview, ranking, traces, force_velocity, latency, power_lost, forecast_skill."""
        from matplotlib import pyplot

        from rtwec.report.plots import draw

        return draw(self.dataset, kind, pyplot.figure)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF, CSV, plots and the study into a folder; or, to a path ending in .nc, the NetCDF alone."""
        from rtwec.report.plots import available, draw
        from rtwec.report.style import save_figure

        folder = Path(path)
        if folder.suffix == ".nc" and not folder.is_dir():
            storage.write_netcdf(self.dataset, folder)
            return
        kinds = [kind for kind in available(self.dataset) if kind != "overview"]
        with progress.task(f"Writing {folder}", len(kinds) + 1) as advance:
            storage.write_netcdf(self.dataset, folder / storage.RESULT_FILE)
            storage.write_summary_csv(self.dataset, folder / "summary.csv")
            storage.write_traces_csv(self.dataset, folder / "traces.csv")
            if self.dataset.attrs["study"]:
                # Not study.toml: that may well be the user's own file.
                with replacing(folder / "study-as-run.toml") as draft:
                    draft.write_text(self.dataset.attrs["study"], encoding="utf-8")
            advance(1)
            for kind in kinds:
                save_figure(draw(self.dataset, kind), folder / f"{kind}.png")
                advance(1)

    def __str__(self) -> str:
        return comparison_text(self.dataset)

    __repr__ = __str__
