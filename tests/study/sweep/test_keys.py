import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtwec import InputError
from rtwec.study.sweep.keys import parse_vary, varied_keys


def typed(text):
    return varied_keys({}, dict([parse_vary(text)]))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("6,8,10", [6, 8, 10]),
        (" 6, 8.5 ,", [6, 8.5]),
        ("6", [6]),
        ("6:7:.5", [6.0, 6.5, 7.0]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("-0.1:0.25:0.1", [-0.1, 0.0, 0.1, 0.2]),
        ("10:4:-3", [10, 7, 4]),
        ("[6, 8]", [6, 8]),
        ("[1, 2], [3, 4]", [[1, 2], [3, 4]]),
        ("perfect,none", ["perfect", "none"]),
        ('"a,b"', ["a,b"]),
        ("a.py:A,b.py:B", ["a.py:A", "b.py:B"]),
        ("true,false", [True, False]),
        ("{start = 1e4, stop = 1e6, count = 3, log = true}", [1e4, 1e5, 1e6]),
    ],
)
def test_values_as_typed(text, values):
    found = typed(f"sea.tp={text}")["sea.tp"]
    assert found == values
    assert list(map(type, found)) == list(map(type, values))


def test_quoted_dotted_and_nested_keys_are_the_same():
    forms = ('"sea.tp" = [6, 8]', "sea.tp = [6, 8]", "[sea]\ntp = {start = 6, stop = 8, count = 2}")
    assert all(varied_keys(tomllib.loads(form), {}) == {"sea.tp": [6, 8]} for form in forms)


def test_a_study_key_named_like_a_range_key_is_a_key():
    section = tomllib.loads('run.step = [0.1, 0.2]\ncontrollers."a.b".horizon = [4]')
    assert varied_keys(section, {}) == {"run.step": [0.1, 0.2], 'controllers."a.b".horizon': [4]}


def test_the_command_line_adds_replaces_and_drops():
    section = {"sea": {"tp": [6], "hs": [1], "gamma": [1]}}
    extra = {"sea.tp": np.array([7.0]), "sea.hs": None, "pto.max_force": range(1, 3)}
    assert varied_keys(section, extra) == {"sea.tp": [7.0], "sea.gamma": [1], "pto.max_force": [1, 2]}


@given(st.integers(-50, 50), st.integers(1, 40), st.integers(1, 30))
def test_a_range_gives_the_decimals_that_a_list_would(start, step, count):
    found = typed(f"sea.tp={start / 10}:{(start + count * step) / 10}:{step / 10}")["sea.tp"]
    assert found == [(start + index * step) / 10 for index in range(count + 1)]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("sea.tp", "sea.tp=6,8,10"),
        ("sea.tp=6:12", "start:stop:step"),
        ("sea.tp=6:0.5:12", "start, stop, then step"),  # MATLAB's order
        ("sea.tp=0:5:10", "start, stop, then step"),
        ("sea.tp=6:12:0", "does not lead"),
        ("sea.tp=0:1:1e-300", "limit"),
        ("sea.tp=6,6.0", "twice"),
        ("sea.tp=[]", "no list"),
        ("sea.tp=[6,", "not TOML"),
        ("sea.tp={from = 1, to = 2}", "Unknown key 'from'"),
        ("sea.tp={start = 0, stop = 2, count = 3, log = true}", "one sign"),
        ("se.tp=6", "Did you mean 'sea'"),
        ("run.seeds=1,2", "run.seed"),
    ],
)
def test_bad_values_name_the_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        typed(text)


def test_named_cases_set_their_keys_together_and_give_way_to_the_command_line(cli, tmp_path):
    (tmp_path / "cases.toml").write_text(
        "[device]\nmass = 2e5\ndamping = 1e5\nstiffness = 2e5\nexcitation = 2e5\n"
        '[sea]\nkind = "regular"\nheight = 2.0\nperiod = 6.283185\n'
        '[controllers.damper]\nkind = "damper"\ndamping = 1e5\n'
        '[sweep.cases]\nusual = {}\nhigh = { sea.height = 4.0, "device.excitation" = 3e5 }\n'
    )

    def powers(*flags):
        found = cli("sweep", tmp_path / "cases.toml", "--no-optimum", "--workers", 1, "--json", *flags).json
        assert found["keys"]["case"] == ["usual", "high"]
        return np.divide(found["controllers"][0]["mean_power"], 5e4)  # F²/8B at resonance

    assert powers() == pytest.approx([1, 9], rel=1e-3)
    assert powers("--set", "sea.height=2") == pytest.approx([1, 2.25], rel=1e-3)
    assert powers("--vary", "sea.height=2,4") == pytest.approx(np.array([[1, 4], [2.25, 9]]), rel=1e-3)
    assert (
        "cases.high: see.hs"
        in cli("sweep", tmp_path / "cases.toml", "--set", "sweep.cases.high.see.hs=1").err
    )
