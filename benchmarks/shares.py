"""Each controller's share of the optimum over several seeds and whole records, the worst included.

python benchmarks/shares.py [RECORD ...]    a record is scored from 300 s to its end
python benchmarks/shares.py real            on nonlinear plants, with and without being told of them
"""

import sys

import numpy as np

import rtwec
from rtwec.errors import collect_warnings

SEEDS, FEW_SEEDS = 20, 5
REAL = {
    "device": {"drag": 2e4},
    "pto": {"max_force": 1e6, "max_stroke": 2.0, "time_constant": 0.15, "efficiency": 0.9},
    "sea": {"hs": 2.0},
    "sensors": {"load_noise": 5e3, "load_bias": 1e4},
}
LARGE = {"pto": {"max_force": 2e6, "max_stroke": 4.0}, "sea": {"hs": 3.0}}
UNTOLD = {"model_error": {"froude_krylov": "linear", "drag_factor": 0.0, "time_constant_factor": 0.0}}


def show(title: str, study: rtwec.Study, seeds: int) -> None:
    found = study.changed({"run.seeds": seeds}).compare().dataset
    shares = found.net_power_by_seed / found.net_power_by_seed.sel(controller="optimum")
    print(f"{title}: {found.attrs['sea']}; {seeds} seeds of {found.attrs['duration']:.0f} s")
    print(f"  {'':20}{'kW':>7}{'share':>8}{'worst':>8}{'best':>8}{'peak MW':>9}{'stroke':>8}  limits broken")
    for name in found.controller.values[np.argsort(-found.share.values)]:
        row, each = found.sel(controller=name), shares.sel(controller=name)
        print(
            f"  {name:20}{row.mean_power / 1e3:7.1f}{row.share:8.1%}{each.min():8.1%}{each.max():8.1%}"
            f"{row.peak_power / 1e6:9.2f}{row.peak_stroke:8.3f}  {row.limits_broken.item()}"
        )


def on_nonlinear_plants() -> None:
    controllers = {"mpc": {"kind": "mpc", "preview": "predicted"}, "spring-damper": {"kind": "spring-damper"}}
    base = rtwec.Study.load("sphere").changed(
        {"device.froude_krylov": "nonlinear", "controllers": controllers}
    )
    cases = {"real": REAL, "real, untold": REAL | UNTOLD, "large": LARGE, "large, untold": LARGE | UNTOLD}
    for title, tables in cases.items():
        keys = {f"{table}.{key}": value for table in tables for key, value in tables[table].items()}
        show(title, base.changed(keys), FEW_SEEDS)


if __name__ == "__main__":
    with collect_warnings(repeat=False):
        if sys.argv[1:] == ["real"]:
            sys.exit(on_nonlinear_plants())
        show("sphere", rtwec.Study.load("sphere"), SEEDS)
        for file in sys.argv[1:]:
            keys = ["sea.kind=record", f"sea.file={file}", "run.warmup=300"]
            show("sphere", rtwec.Study.load("sphere", keys), FEW_SEEDS)
