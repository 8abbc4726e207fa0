import csv

import numpy as np
import pytest
import xarray as xr

import rtwec
from rtwec.study.codesign.search import codesign

OMEGA = 2 * np.pi / 6
STUDY = """
[device]
mass = 2.0e5
damping = 5.0e4
stiffness = 1.2e5
excitation = 2.0e5

[sea]
kind = "regular"
height = 2.0
period = 6.0

[controllers.fixed]
kind = "damper"
damping = 1.0e5

[codesign]
under = "fixed"
device.stiffness = [1.0e5, 2.0e5, 3.0e5]
controllers.fixed.damping = [2.0e4, 7.0e4, 1.2e5]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_the_grid_matches_the_frequency_domain(path):
    grid = codesign(rtwec.Study.load(path), workers=1).dataset
    damping, reactance = grid["controllers.fixed.damping"], OMEGA * 2e5 - grid["device.stiffness"] / OMEGA
    expected = 2e5**2 / 2 / (reactance**2 + (damping + 5e4) ** 2) * damping
    np.testing.assert_allclose(grid.mean_power, expected, rtol=2e-3)


def test_the_search_finds_resonance_and_the_matched_damper(cli, path):
    best = cli("codesign", path, "--search", "--workers", 1, "--json").json["best"]
    assert best["device.stiffness"] == pytest.approx(2e5 * OMEGA**2, rel=0.02)
    assert best["controllers.fixed.damping"] == pytest.approx(5e4, rel=0.05)
    assert best["mean_power"] == pytest.approx(2e5**2 / (8 * 5e4), rel=2e-3)


def test_a_design_that_breaks_a_limit_is_not_the_best(path):
    with pytest.warns(rtwec.RtwecWarning, match="left out.*stroke"):
        designs = codesign(rtwec.Study.load(path, ["pto.max_stroke=1.3"]), workers=1)
    assert designs.best["peak_stroke"] < 1.3
    assert designs.best["mean_power"] < designs.dataset.mean_power.max()


def test_under_the_optimum_an_infeasible_design_is_left_out(cli, tmp_path):
    keys = [
        "--vary",
        "pto.max_force=1e3,1e6",
        "--vary",
        "pto.max_stroke=1,4",
        "--vary",
        "pto.min_force=-1e3,0",
    ]
    found = cli("codesign", "herber-regular", *keys, "--json", "--out", tmp_path).json
    assert found["best"]["pto.max_stroke"] == 4 and found["best"]["mean_power"] == pytest.approx(
        123.5e3, rel=0.01
    )
    assert [row["fault"] for row in found["designs"][:2]] == ["its optimum is infeasible."] * 2
    with (tmp_path / "designs.csv").open(encoding="utf-8") as file:
        assert float(list(csv.DictReader(file))[-1]["mean_power (W)"]) == pytest.approx(122.6e3, rel=0.005)
    assert xr.load_dataset(tmp_path / "result.nc").mean_power.shape == (2, 2, 2)
    assert (tmp_path / "codesign.png").stat().st_size > 10_000


def test_one_key_gives_a_curve_and_a_table(path):
    designs = codesign(rtwec.Study.load(path), vary={"device.stiffness": None}, workers=1)
    (line,) = designs.plot().axes[0].lines
    np.testing.assert_allclose(line.get_ydata() * 1e3, designs.dataset.mean_power)
    assert "Best: controllers.fixed.damping = 120000" in str(designs)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--under", "fixd"], "Did you mean 'fixed'"),
        (["--under", "optimum"], "has no effect"),
        (["--vary", "device.mas=1,2"], "Did you mean 'mass'"),
        (["--vary", "run.seed=1,2"], "run.seeds"),
        (["--set", "codesign.serch=true"], "Did you mean 'search'"),
        (["--set", "codesign.search=1"], "true or false"),
        (["--set", "codesign={}"], "Nothing is varied"),
    ],
)
def test_bad_input(cli, path, flags, message):
    done = cli("codesign", path, *flags)
    assert done.code == 2 and message in done.err
