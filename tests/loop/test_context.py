"""A user's controller has all that a built-in one has."""

import ast
import threading
from pathlib import Path

import pytest

import rtwec
from rtwec import PTO, Command, InputError, Run, Sea
from rtwec.controllers import Damper

WAVE, RUN = Sea.regular(height=2.0, period=6.0), Run(warmup=60.0, duration=12.0)


class Logged:
    def __init__(self, fail=""):
        self.fail, self.log = fail, []

    def _note(self, event):
        if self.log[-1:] != [event]:
            self.log.append(event)
        if event in self.fail:
            raise RuntimeError(f"in {event}")

    def start(self, context):
        self._note("start")

    def step(self, observation):
        self._note("step")
        return 0.0

    def report(self):
        self._note("report")
        return {}

    def close(self):
        self._note("close")


def test_a_controller_is_closed_after_each_run(oscillator):
    rtwec.simulate(oscillator, None, WAVE, controller := Logged(), run=Run(duration=6.0, seeds=2))
    assert controller.log == ["start", "step", "report", "close"] * 2


@pytest.mark.parametrize("fail", ["start", "step", "report", "close", "step close"])
def test_it_is_closed_once_whatever_fails_and_the_first_error_is_told(oscillator, fail):
    with pytest.raises(InputError, match=f"in {fail.split()[0]}"):
        rtwec.simulate(oscillator, None, WAVE, controller := Logged(fail), run=RUN)
    assert (controller.log[-1], controller.log.count("close")) == ("close", 1)


class Fixed:
    def __init__(self, damping, threads):
        self.damping, self.threads = damping, threads

    def step(self, observation):
        self.threads.add(threading.get_ident())
        return Command(damping=self.damping)


@pytest.mark.parametrize("reentrant", [False, True])
def test_a_users_controller_tunes_itself_in_rehearsals(oscillator, reentrant):
    threads, gains = set(), [5e4, 1e5, 1.34e5, 3e5]

    class Tuned(Fixed):
        def start(self, context):
            candidates = [Fixed(gain, threads) for gain in gains]
            for candidate in candidates:
                candidate.reentrant = reentrant
            self.merits = context.rehearsal.once(lambda: context.rehearsal.merits(candidates))

    rtwec.simulate(oscillator, PTO(), WAVE, tuned := Tuned(0.0, set()), run=RUN)
    impedance = oscillator.impedance(2 * 3.14159265 / 6).item()
    assert tuned.merits == pytest.approx(
        [gain / 2 * abs(2e5 / (impedance + gain)) ** 2 for gain in gains], rel=2e-3
    )
    assert (len(threads) > 1) == reentrant


def test_rehearsing_two_at_a_time_changes_nothing(sphere, monkeypatch):
    def tuned():
        sea, pto = Sea.jonswap(hs=2.0, tp=8.0), PTO(max_stroke=0.8)
        return rtwec.simulate(sphere, pto, sea, Damper(), run=Run(duration=80.0)).dataset.details.item()

    together = tuned()
    monkeypatch.setattr(rtwec.controllers.SpringDamper, "reentrant", False)
    assert tuned() == together


def test_built_in_controllers_and_predictors_read_nothing_private_of_their_context():
    root = Path(__file__).parents[2]
    files = [*(root / "controllers").rglob("*.py"), *(root / "rtwec/forecast").glob("*.py")]
    read = [
        ast.unparse(node)
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and "context" in ast.unparse(node.value)
    ]
    assert "context.rehearsal.once" in read
    assert [text for text in read if "._" in text.partition("context")[2]] == []
