"""A small device with closed forms, and a controller that misbehaves on request, for the sweeps' tests."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from rtwec.files.cache import cache_folder

MASS, STIFFNESS, RADIATION, EXCITATION, DAMPING = 4e5, 7e5, 9e4, 4e5, 3e5
MARKUP = "<script>alert(1)</script> & \"$x$\" <img src=x onerror='alert(2)'>"

STUDY = f"""
[device]
mass = {MASS}
stiffness = {STIFFNESS}
damping = {RADIATION}
excitation = {EXCITATION}

[pto]
max_force = 5e6
max_stroke = 5.0

[sea]
kind = "jonswap"
hs = 2.0
tp = 8.0

[run]
warmup = 40.0
duration = 200.0
step = 0.05
control_period = 0.5

[controllers.damper]
kind = "damper"
damping = {DAMPING}
"""

OWN = """
[controllers.own]
kind = "own.py:Own"
"""

CONTROLLER = """
import os
import time
from pathlib import Path

import gain_helper
from rtwec import Command


class Own:
    def __init__(self, *, gain=1.0, log=None, fails_at=None, dies_at=None, dies_once=None, waits_at=None):
        self.gain, self.log, self.fails_at, self.dies_at = gain, log, fails_at, dies_at
        self.dies_once, self.waits_at = dies_once, waits_at

    def start(self, context):
        self.damping = self.gain * gain_helper.SCALE * float(Path(__file__).with_name("gain.txt").read_text())
        if self.log:
            with open(self.log, "a") as log:
                print(self.gain, os.getpid(), file=log)
        if self.gain == self.fails_at:
            raise ZeroDivisionError("no gain")
        if self.gain == self.dies_at and not (self.dies_once and os.path.isdir(self.dies_once)):
            if self.dies_once:
                os.mkdir(self.dies_once)
            os._exit(3)
        if self.waits_at is not None and self.gain >= self.waits_at and os.environ.get("SWEEP_TEST_WAITS"):
            time.sleep(60)

    def step(self, observation):
        return Command(damping=self.damping)
"""


def write_study(folder, extra="", *, own=False):
    if own:
        (folder / "own.py").write_text(CONTROLLER)
        (folder / "gain_helper.py").write_text("SCALE = 1.0\n")
        (folder / "gain.txt").write_text("1e5")
    (folder / "study.toml").write_text(STUDY + OWN * own + extra, encoding="utf-8")
    return folder / "study.toml"


def power_per_amplitude_squared(omega, damping=DAMPING):
    impedance = RADIATION + damping + 1j * (omega * MASS - STIFFNESS / omega)
    return damping * EXCITATION**2 / np.abs(impedance) ** 2 / 2


def empty_cache(folder):
    """A cache with no cases in it, which shares the compiled kernels."""
    folder.mkdir()
    for name in ("numba", "radiation"):
        (folder / name).symlink_to(cache_folder(name).resolve())
    return folder


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RTWEC_CACHE", str(empty_cache(tmp_path / "cache")))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "gain_helper", raising=False)


def stored_cases(folder):
    return sorted(folder.glob("cache/sweeps/*/[!.]*.case"))


def launch(*arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def printed(outcome):
    """The JSON of a sweep that may have failed in part."""
    return json.loads(outcome.out)
