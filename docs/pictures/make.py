"""Draw the manual's pictures again, from the tutorial's own study and commands.

python docs/pictures/make.py
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import rtwec

HERE = Path(__file__).resolve().parent
TUTORIAL = (HERE.parent / "tutorial.md").read_text(encoding="utf-8")
# Where the commands leave each picture. It keeps its name here.
PICTURES = (
    "overview.png",
    "check/hydro.png",
    "first/traces.png",
    "first/force_velocity.png",
    "first/power_lost.png",
    "seas/share.png",
    "load.png",
)
COLOURS = 128  # A palette makes a plot's file a third of the size.


def follow_the_tutorial(folder: Path) -> None:
    shutil.copy(HERE.parents[1] / "sims" / "sphere.nc", folder / "buoy.nc")
    study = re.findall(r"^```toml\n(.*?)^```", TUTORIAL, re.DOTALL | re.MULTILINE)[0]
    (folder / "buoy.toml").write_text(study, encoding="utf-8")
    for command in re.findall(r"^rtwec (?!init|export).* --out .*", TUTORIAL, re.MULTILINE):
        subprocess.run([sys.executable, "-m", *shlex.split(command, comments=True)], cwd=folder, check=True)


def main(folder: Path) -> None:
    follow_the_tutorial(folder)
    realistic = rtwec.Study.load("sphere-realistic")
    realistic.compare().plot().savefig(folder / "overview.png", dpi=100)
    weights = {"controllers.mpc.force_weight": [0, 0.03, 0.1, 0.3, 1]}
    gentle = rtwec.sweep(realistic.changed({"controllers.mpc-gentle": None}), vary=weights)
    gentle.plot("load").savefig(folder / "load.png", dpi=100)
    for name in PICTURES:
        with Image.open(folder / name) as picture:
            reduced = picture.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
        reduced.save(HERE / Path(name).name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
