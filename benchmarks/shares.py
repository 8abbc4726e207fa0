"""Each controller's share of the optimum over several seeds and whole records, the worst included.

python benchmarks/shares.py [RECORD ...]        a record is scored from 300 s to its end
python benchmarks/shares.py real [STUDY ...]    on harder plants, with and without being told of them
"""

import sys

import numpy as np

import rtwec
from rtwec.errors import collect_warnings

SEEDS, FEW_SEEDS = 20, 5
UNTOLD = {"model_error": {"froude_krylov": "linear", "drag_factor": 0.0, "time_constant_factor": 0.0}}
LARGE = {"device.froude_krylov": "nonlinear", "pto": {"max_force": 2e6, "max_stroke": 4.0}, "sea.hs": 3.0}
CASES = {
    "realistic": ("sphere-realistic", {}),
    "realistic, untold": ("sphere-realistic", UNTOLD),
    "large": ("sphere", LARGE),
    "large, untold": ("sphere", LARGE | UNTOLD),
    "told Tp 6 s": ("sphere", {"model_error.tp_factor": 0.75}),
    "Hs 4 m": ("sphere", {"sea.hs": 4.0}),
    "flap": ("flap", {}),
}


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


if __name__ == "__main__":
    with collect_warnings(repeat=False):
        if sys.argv[1:2] == ["real"]:
            rows = {
                "mpc": {"kind": "mpc", "preview": "predicted"},
                "spring-damper": {"kind": "spring-damper"},
            }
            for title, (name, changes) in (CASES | {file: (file, {}) for file in sys.argv[2:]}).items():
                show(title, rtwec.Study.load(name).changed(changes | {"controllers": rows}), FEW_SEEDS)
            sys.exit()
        show("sphere", rtwec.Study.load("sphere"), SEEDS)
        for file in sys.argv[1:]:
            keys = ["sea.kind=record", f"sea.file={file}", "run.warmup=300"]
            show("sphere", rtwec.Study.load("sphere", keys), FEW_SEEDS)
