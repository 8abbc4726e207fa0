"""A site sweep's time on all cores against one, and its memory at ten times the cases.

python benchmarks/sweep.py SITE_FILE [all-cores] [one-core] [memory]

Each run is the whole command in a new process, start-up included, with the kernels compiled already.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

PARTS = ("all-cores", "one-core", "memory")


def command(site: str, *arguments: str) -> list[str]:
    common = ("sphere-site", "--site", site, "--no-optimum", "--fresh", "--json")
    return [sys.executable, "-m", "rtwec", "sweep", *common, *arguments]


def timed(site: str, workers: int) -> tuple[float, dict]:
    began = time.perf_counter()
    ended = subprocess.run(command(site, "--workers", str(workers)), capture_output=True, check=True)
    return time.perf_counter() - began, json.loads(ended.stdout)


def peak_memory(site: str, seeds: int) -> float:
    """MB of the sweep and its workers together, with shared pages counted once. Linux only."""
    short = ("--set", "run.duration=200", "--set", "controllers.latching=", "--set", f"run.seeds={seeds}")
    process = subprocess.Popen(command(site, *short), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0.0
    while process.poll() is None:
        try:
            workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            peak = max(peak, sum(map(resident, [process.pid, *workers])))
        except (OSError, IndexError):
            pass  # One has just ended.
        time.sleep(0.1)
    assert process.returncode == 0
    return peak


def resident(process: int | str) -> float:
    return int(Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) * 1024 / 1e6


def main(site: str, *parts: str) -> None:
    runs = {}
    for part, workers in (("all-cores", os.cpu_count() or 1), ("one-core", 1)):
        if part in (parts or PARTS):
            runs[part] = seconds, result = timed(site, workers)
            print(f"{len(result['site']['states'])} sea states, {workers} worker(s): {seconds:.1f} s")
    if len(runs) == 2:
        (parallel, first), (serial, second) = runs.values()
        print(f"speed-up {serial / parallel:.2f}; results {'identical' if first == second else 'DIFFER'}")
    if "memory" in (parts or PARTS):
        few, many = peak_memory(site, 1), peak_memory(site, 10)
        print(f"peak memory {few:.0f} MB; at ten times the cases {many:.0f} MB, a ratio of {many / few:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] and set(sys.argv[2:]) <= set(PARTS) else sys.exit(__doc__)
