"""What has been released keeps working. Add to the files in stored/; never change or remove what is there."""

import inspect
import json
import tomllib
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer
import xarray as xr

import rtwec
from rtwec.cli import _application
from rtwec.study.plugins import CONTROLLERS, PREDICTORS, installed
from rtwec.study.study_file import built_in_studies
from rtwec.waves.sea import KINDS

STORED = Path(__file__).parent / "stored"
# Members that the manual describes, on classes that also have internal ones.
MEMBERS = {
    "Device": ["from_file", "from_state_space", "to_state_space", "excitation", "impedance"],
    "Plant": ["step", "time", "state", "position", "velocity", "force", "brake_force", "mode", "energy"],
    "Result": ["load", "plot", "save", "to_dict"],
    "Sea": [*(kind.replace("-", "_") for kind in KINDS), "realise"],
    "Study": ["load", "changed", "compare", "optimum", "text"],
}
# Likewise for what a controller, a predictor or a force term is handed.
HANDED = {
    "context.model": "a b_wave b_force c_stroke c_speed parts discretise limits device pto kinematics "
    "dof_count pto_count pto_inertia natural_frequency natural_period at_the_pto term_force linearised",
    "context.model.parts": "position velocity radiation pto terms",
    "context.model.discretise": "state force wave_now wave_next",
    "context.model.device": "dofs inertia stiffness damping rotational density gravity",
    "context.sea_state": "peak_period hm0 density is_known",
    "context.learnt": "inertia damping stiffness nonlinear reach load_bias lag pending",
    "context.rehearsal": "once merit merits keeps_limits is_unsafe",
    "readings": "acceleration gauge load force setpoint paced",
    "forecast": "signal_count",
    "forecast.spectrum": "omega lines scale",
}


def handed():
    """The objects of HANDED, from a real run."""

    class Keeper:
        preview = "predicted"

        def start(self, context):
            given["context" if isinstance(context, rtwec.Context) else "forecast"] = context

        def listen(self, readings):
            given["readings"] = readings

        def step(self, observation):
            return 0.0

        def predict(self, signals):
            return np.zeros((given["forecast"].horizon_samples + 1, 1))

    given, keeper = {}, Keeper()
    keeper.predictor = Keeper()
    device = rtwec.Device(mass=1.0, damping=1.0, stiffness=1.0, excitation=1.0)
    rtwec.simulate(device, None, rtwec.Sea.regular(height=1.0, period=6.0), keeper)
    given = SimpleNamespace(**given)
    found = {path: attrgetter(path)(given) for path in HANDED}
    return found | {"context.model.discretise": given.context.model.discretise(0.1)}


def interface():
    """Each public name, argument, command, flag and kind, as a line."""
    public = {name: getattr(rtwec, name) for name in rtwec.__all__}
    public |= {f"controllers.{name}": getattr(rtwec.controllers, name) for name in rtwec.controllers.__all__}
    public |= {
        f"{owner}.{name}": getattr(public[owner], name) for owner in MEMBERS for name in MEMBERS[owner]
    }
    for path, owner in handed().items():
        public |= {f"{path}.{name}": getattr(owner, name) for name in HANDED[path].split()}
    lines = set(public)
    lines |= {f"context.model.limits.{key}" for key in vars(public["context.model.limits"])}
    for name, member in public.items():
        made_otherwise = name in ("Sea", "Study", "Result", "CompiledController") or name.endswith("Warning")
        if (
            not callable(member)
            or name.endswith("sea_state.density")
            or made_otherwise
            or (isinstance(member, type) and issubclass(member, Exception))
        ):
            continue
        for place, argument in enumerate(inspect.signature(member).parameters.values()):
            position = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
            if not argument.name.startswith("_") and argument.name != "self":
                lines.add(f"{name}({argument.name}{position})")
    for name, command in typer.main.get_command(_application()).commands.items():
        lines |= {f"rtwec {name} {flag}" for option in command.params for flag in option.opts if "--" in flag}
        lines.add(f"rtwec {name}")
    lines |= {f"{group}: {kind}" for group in (CONTROLLERS, PREDICTORS) for kind in installed(group)}
    return lines | {f"study: {name}" for name in built_in_studies()}


def test_the_public_interface_is_the_pinned_one():
    pinned = set((STORED / "interface.txt").read_text().splitlines())
    assert pinned - interface() == set(), "a released name has gone"
    assert interface() - pinned == set(), "a new name is a new promise: add it to interface.txt"


@pytest.mark.parametrize("name", ["comparison-1", "sweep-1"])
def test_a_stored_result_opens_whole(name, cli, tmp_path):
    result = rtwec.Result.load(STORED / f"{name}.nc")
    xr.testing.assert_identical(
        result.dataset, xr.load_dataset(STORED / f"{name}.nc", decode_timedelta=False)
    )
    stored = json.loads((STORED / f"{name}.json").read_text())
    for now, then in zip(result.to_dict()["controllers"], stored["controllers"], strict=True):
        assert then.keys() <= now.keys()
        assert now["mean_power"] == pytest.approx(then["mean_power"])
    assert "damper" in str(result)
    assert cli("report", STORED / f"{name}.nc", "--out", tmp_path / "report.html").code == 0
    assert "damper" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_stored_study_still_runs_and_gives_all_that_it_gave():
    then = rtwec.Result.load(STORED / "comparison-1.nc")
    now = rtwec.Study.load(STORED / "study-1.toml").compare(breakdown=True)
    assert {name: now.dataset[name].dims for name in then.dataset} == {
        name: variable.dims for name, variable in then.dataset.items()
    }
    assert now["damper"].mean_power == pytest.approx(then["damper"].mean_power.item(), rel=1e-3)


def test_a_result_from_a_later_release_is_refused_clearly(tmp_path):
    later = rtwec.Result.load(STORED / "comparison-1.nc")
    later.dataset.attrs["format_version"] = 2
    later.save(tmp_path / "later.nc")
    with pytest.raises(rtwec.InputError, match="upgrade"):
        rtwec.Result.load(tmp_path / "later.nc")


def test_every_package_is_installed():
    """setuptools cannot find them itself, because two are mapped from the top level."""
    root = Path(__file__).parents[1]
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [file for top in ("rtwec", "controllers", "sims") for file in (root / top).rglob("*.py")]
    folders = {".".join(file.parent.relative_to(root).parts) for file in files}
    assert set(listed) == {name if name.startswith("rtwec") else f"rtwec.{name}" for name in folders}
