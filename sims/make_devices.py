"""Compute the built-in devices with Capytaine: python sims/make_devices.py"""

from pathlib import Path

import numpy as np

from rtwec.files.atomic import replacing
from rtwec.hydro.shapes.axisymmetric import solve_heave
from rtwec.hydro.shapes.cylinder import cylinder_profile


def main() -> None:
    angles = np.linspace(0, np.pi / 2, 41)
    sphere = 5.0 * np.column_stack([np.sin(angles), -np.cos(angles)]).round(12)
    devices = {
        "sphere": ("Half-submerged sphere, radius 5 m", sphere, np.arange(1, 121) * 0.05),
        "cylinder": (
            "Cylinder, radius 5 m, draft 9 m",
            cylinder_profile(5.0, 9.0, 2),
            np.arange(1, 121) * 0.025,
        ),
    }
    for name, (title, profile, omega) in devices.items():
        dataset = solve_heave(profile, omega.astype(float), sectors=64, lid_rings=16).assign_attrs(
            title=title
        )
        with replacing(Path(__file__).with_name(f"{name}.nc")) as unfinished:
            dataset.to_netcdf(unfinished, engine="scipy")


if __name__ == "__main__":
    main()
