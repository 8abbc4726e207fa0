"""Compute the built-in devices with Capytaine: python sims/make_devices.py [NAME ...]"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from rtwec.files.atomic import replacing
from rtwec.hydro.shapes.axisymmetric import solve_heave
from rtwec.hydro.shapes.cylinder import cylinder_profile


def sphere() -> Any:
    angles = np.linspace(0, np.pi / 2, 41)
    profile = 5.0 * np.column_stack([np.sin(angles), -np.cos(angles)]).round(12)
    solved = solve_heave(profile, np.arange(1.0, 121, dtype=float) * 0.05, sectors=64, lid_rings=16)
    return solved.assign_attrs(title="Half-submerged sphere, radius 5 m")


def cylinder() -> Any:
    solved = solve_heave(
        cylinder_profile(5.0, 9.0, 2), np.arange(1.0, 121, dtype=float) * 0.025, sectors=64, lid_rings=16
    )
    return solved.assign_attrs(title="Cylinder, radius 5 m, draft 9 m")


def flap() -> Any:
    """A uniform box of 150 t that stands 2 m out of the water, in its modes about its centre of gravity."""
    import capytaine
    import xarray

    mass, centre = 150e3, (0.0, 0.0, -4.0)
    hull = capytaine.mesh_parallelepiped(
        size=(2.0, 20.0, 10.0),
        center=(0, 0, -5.0),
        resolution=(4, 36, 20),
        missing_sides={"top"},
        reflection_symmetry=True,
    )
    modes = capytaine.rigid_body_dofs(only=["Surge", "Heave", "Pitch"], rotation_center=centre)
    body = capytaine.FloatingBody(mesh=hull, dofs=modes, center_of_mass=centre, mass=mass, name="flap")
    cases = {"omega": np.arange(3, 71) * 0.05, "wave_direction": [0.0], "radiating_dof": list(modes)}
    solved = capytaine.BEMSolver(method="direct").fill_dataset(
        xarray.Dataset(coords=cases | {"water_depth": 11.0}), body
    )
    solved["inertia_matrix"].values[:] = np.diag([mass, mass, mass * (2.0**2 + 12.0**2) / 12])
    kept = solved.drop_vars(["diffraction_force", "Froude_Krylov_force"])
    kept = kept.assign_coords(
        {name: kept[name].astype(str).values for name in ("radiating_dof", "influenced_dof")}
    )
    kept.attrs = {"capytaine_version": capytaine.__version__, "title": "Flap 20 m wide, in 11 m of water"}
    return capytaine.io.xarray.separate_complex_values(kept)


def main() -> None:
    for make in (sphere, cylinder, flap):
        if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with replacing(Path(__file__).with_name(f"{make.__name__}.nc")) as unfinished:
                make().to_netcdf(unfinished, engine="scipy")


if __name__ == "__main__":
    main()
