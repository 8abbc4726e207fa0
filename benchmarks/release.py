"""This checkout beside release 0d42a2f: the first run with an empty cache, the loop and the controllers.

python benchmarks/release.py [first] [warm]

The release comes from git's history, and runs on the libraries installed here.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT, RELEASE, ROUNDS = Path(__file__).parents[1], "0d42a2f", 5
README = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[0]
FIRST_RUNS = {
    "The README's example": ["-c", README],
    "rtwec compare sphere": ["-m", "rtwec", "compare", "sphere"],
}
# It uses only what both versions have. A loop's time includes its set-up, as in loop.py.
WARM = """
import json, timeit
import numpy as np
from rtwec import PTO, Device, Run, Sea, Sensors
from rtwec.controllers import MPC, Damper, Latching
from rtwec.loop.closed_loop import run_loop
from rtwec.loop.scenario import Scenario

def scenario(pto=None, drag=0.0, minutes=10, sensors=None):
    run = Run(warmup=0.0, duration=60.0 * minutes, step=0.02, control_period=0.2)
    return Scenario(Device.from_file("sphere", drag=drag), pto, Sea.jonswap(hs=2.0, tp=8.0), run, sensors)

def loop(case, controller):
    seconds = min(timeit.repeat(lambda: run_loop(case, controller, timed=False), number=1, repeat=15))
    return 1e9 * seconds / case.schedule.total_steps

def step(case, controller, statistic=np.median):
    return 1e6 * min(statistic(run_loop(case, controller).step_time) for _ in range(5))

limits, noise = PTO(max_force=1e6, max_stroke=2.0), Sensors(position_noise=0.005, velocity_noise=0.005)
print(json.dumps({
    "Loop, 10 minutes (ns a step)": loop(scenario(), Damper(damping=5e5)),
    "Loop, 100 minutes": loop(scenario(minutes=100), Damper(damping=5e5)),
    "Loop, sampled at every step": loop(scenario(), Damper(damping=5e5, control_period=0.02)),
    "Loop, with drag": loop(scenario(drag=2e4), Damper(damping=5e5)),
    "MPC step (median, µs)": step(scenario(limits), MPC()),
    "Causal MPC step": step(scenario(limits, sensors=noise), MPC(preview="predicted")),
    "MPC step, with drag": step(scenario(limits, drag=2e4), MPC()),
    "Latching step (mean, µs)": step(scenario(limits), Latching(damping=2e5), np.mean),
}))
"""


def lay_out(source: Path, folder: Path) -> Path:
    """As an install would, so that neither version finds a part of the other."""
    shutil.copytree(source / "rtwec", folder / "rtwec")
    for package in ("controllers", "sims"):
        shutil.copytree(source / package, folder / "rtwec" / package)
    return folder


def run(version: Path, cache: Path, arguments: list[str]) -> tuple[float, str]:
    settings = {"PYTHONPATH": version, "RTWEC_CACHE": cache, "MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": 1}
    environment = os.environ | {name: str(value) for name, value in settings.items()}
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=version,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began, done.stdout


def show(name: str, then: float, now: float) -> None:
    print(f"{name:44}{then:9.1f}{now:9.1f}{now / then:8.2f}")


def main(work: Path, wanted: list[str]) -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    (work / "old.tar").write_bytes(archive)
    shutil.unpack_archive(work / "old.tar", work / "source")
    versions = lay_out(work / "source", work / "release"), lay_out(ROOT, work / "checkout")
    print(f"{'':44}{RELEASE:>9}{'now':>9}{'ratio':>8}")
    for number, (name, arguments) in enumerate(FIRST_RUNS.items() if "first" in wanted else ()):
        for state in ("empty cache", "again"):
            seconds = [run(version, version / f"cache{number}", arguments)[0] for version in versions]
            show(f"{name}, {state} (s)", *seconds)
    if "warm" in wanted:
        # In turn, so that both meet the same load on the machine.
        rounds = [
            [json.loads(run(version, version / "cache1", ["-c", WARM])[1]) for version in versions]
            for _ in range(ROUNDS)
        ]
        for name in rounds[0][0]:
            show(name, *(min(each[version][name] for each in rounds) for version in range(2)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), sys.argv[1:] or ["first", "warm"])
