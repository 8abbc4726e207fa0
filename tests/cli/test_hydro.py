import json

import numpy as np
import pytest
from hydro import bem_files as files


def test_json_holds_the_values_at_one_frequency(cli):
    result = cli("hydro", "sphere", "--dof", "heave", "--omega", 1.0, "--density", 1000, "--json").json
    names = ("added_mass", "damping", "excitation_abs", "excitation_phase")
    assert [result[name] for name in names] == pytest.approx([152.1e3, 88.54e3, 408.9e3, 0.227], rel=0.003)
    assert result["fit"]["passive"] and result["fit"]["order"] <= 6 and result["fit"]["error"] < 0.01


def test_two_bodies_give_matrices_and_a_plot(cli, tmp_path):
    path = files.write_wamit_out(tmp_path, files.make_run(2))
    outcome = cli("hydro", path, "--json", "--out", tmp_path / "out")
    assert np.shape(outcome.json["damping"]) == (24, 2, 2)
    assert "1025 kg/m³ is assumed" in outcome.err
    assert json.loads((tmp_path / "out/hydro.json").read_text()) == outcome.json
    assert (tmp_path / "out/hydro.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_names_faults_and_what_is_missing(cli, tmp_path):
    run = files.make_run(count=120)
    run.damping[9] = np.nan
    run.damping[49] *= 2
    report = cli("hydro", files.write_table(tmp_path, run)).out
    for text in (
        "NaN or missing at 0.4 rad/s",
        "spikes in heave at 2 rad/s",
        "missing: stiffness",
        "passive",
    ):
        assert text in report


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.out"], "does not exist"),
        (["sphere", "--dof", "heav"], "Did you mean 'heave'"),
        (["sphere", "--omega", "60"], "only from 0.05 to 6 rad/s"),
        (["sphere", "--density", "nan"], "finite"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli("hydro", *arguments, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_each_centre_of_rotation_is_shown_and_mass_beside_displacement(cli, tmp_path):
    path = files.write_lis(tmp_path, files.make_run(2))
    report = " ".join(cli("hydro", path, "--dof", "heave").out.split())
    assert "Centre of rotation 1 (20, 0, -1) m; 2 (20, 0, -1) m" in report
    assert "Mass 250,000 kg Displaced mass 250,000 kg" in report
    assert cli("hydro", path, "--dof", "heave", "--json").json["centres_of_rotation"]["2"] == [20, 0, -1]
