"""A made-up BEM run with a known rational kernel, and writers that save it in each format."""

from dataclasses import dataclass

import h5py
import numpy as np
import xarray as xr

from rtwec.hydro.coefficients import Coefficients

RHO, G, DEPTH = 1000.0, 9.81, 400.0
MODES = ["Surge", "Sway", "Heave", "Roll", "Pitch", "Yaw"]


def section(omega, peak, centre, width):
    """A passive second-order kernel whose damping is `peak` at `centre`."""
    s = 1j * np.asarray(omega)
    return peak * width * s / (s**2 + width * s + centre**2)


def coefficients_of(omega, kernel, added_mass_inf=1e5, *, known=True, **fields):
    """Coefficients of a kernel, with the heave force that Haskind's relation gives."""
    kernel = kernel.reshape(len(omega), *(kernel.shape[1:] or (1, 1)))
    limit = added_mass_inf * np.eye(kernel.shape[1])
    own = np.diagonal(kernel.real, axis1=1, axis2=2)
    return Coefficients(
        omega=omega,
        added_mass=limit + kernel.imag / omega[:, None, None],
        damping=kernel.real.copy(),
        excitation=np.sqrt(2 * RHO * G**3 * np.abs(own) / omega[:, None] ** 3) + 0j,
        added_mass_inf=limit if known else None,
        density=RHO,
        **fields,
    )


@dataclass
class Run:
    """Matrices are (frequency, force, motion) and slightly unsymmetric, so that a transposition shows."""

    omega: np.ndarray
    added_mass: np.ndarray
    damping: np.ndarray
    force: np.ndarray
    headings: tuple
    limit: np.ndarray
    stiffness: np.ndarray
    volume: float = 250.0

    @property
    def size(self):
        return len(self.limit)

    @property
    def bodies(self):
        return range(self.size // 6)


def make_run(bodies=1, count=24):
    size, omega = 6 * bodies, np.arange(1, count + 1) * 4.8 / count
    random = np.random.default_rng(0)
    shape = np.diag(random.uniform(1, 2, size)) + random.uniform(0.02, 0.05, (size, size))
    kernel = section(omega, 5e4, 1.2, 1.0)[:, None, None] * shape
    modulus = np.sqrt(2 * RHO * G**3 * np.diagonal(kernel.real, axis1=1, axis2=2) / omega[:, None] ** 3)
    force = modulus[:, None] * np.exp(1j * omega[:, None, None] * random.uniform(0.1, 0.5, (2, size)))
    stiffness = np.diag(np.tile([0, 0, 7e5, 4e6, 5e6, 0], bodies))
    added_mass = 1e5 * shape + kernel.imag / omega[:, None, None]
    return Run(omega, added_mass, kernel.real, force, (0.0, 30.0), 1e5 * shape, stiffness)


def _row(*values):
    return "".join(f"{value:6d}" if isinstance(value, int) else f"{value:15.6E}" for value in values)


def _save(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def _wamit_units(run, length):
    arm = np.tile([1, 1, 1, length, length, length], len(run.bodies))
    return (
        RHO * length**3 * np.outer(arm, arm),
        RHO * G * length**2 * arm,
        RHO * G * length**2 * np.outer(arm, arm),
    )


def write_wamit_out(folder, run, length=2.0):
    mass, force, spring = _wamit_units(run, length)
    lines = [" WAMIT  Version 6.4", " POTEN run date and starting time:"]
    lines += [f" Gravity:  {G}    Length scale:  {length}", f" Water depth:  {DEPTH}"]
    for body in run.bodies:
        c = (run.stiffness / spring)[6 * body :, 6 * body :]
        lines += [
            f" Volumes (VOLX,VOLY,VOLZ): {_row(*[run.volume] * 3)}",
            f" C(3,3),C(3,4),C(3,5):{_row(*c[2, 2:5])}",
        ]
        lines += [f" C(4,4),C(4,5),C(4,6):{_row(*c[3, 3:6])}", f"   C(5,5),C(5,6):{_row(*c[4, 4:6])}"]
    pairs = list(np.ndindex(run.size, run.size))
    lines += [" Wave period = zero     Wavenumber = infinite", "  ADDED-MASS COEFFICIENTS", "  I  J  A(I,J)"]
    lines += [_row(i + 1, j + 1, (run.limit / mass)[i, j]) for i, j in pairs]
    for omega, a, b, forces in zip(
        run.omega, run.added_mass / mass, run.damping / mass, run.force, strict=True
    ):
        lines += [" " + "*" * 72, f" Wave period (sec) = {2 * np.pi / omega:.6E}   Wavenumber (kL) = 1.0E+00"]
        lines += ["  ADDED-MASS AND DAMPING COEFFICIENTS", "  I  J  A(I,J)  B(I,J)", ""]
        lines += [_row(i + 1, j + 1, a[i, j], b[i, j] / omega) for i, j in pairs]
        for title in ("HASKIND EXCITING FORCES AND MOMENTS", "RESPONSE AMPLITUDE OPERATORS"):
            lines.append(f"  {title}")
            for heading, x in zip(run.headings, forces / force * (title[0] == "H"), strict=True):
                lines += [f"  Wave Heading (deg) : {heading:g}", "  I   Mod[Xh(I)]   Pha[Xh(I)]"]
                lines += [_row(i + 1, abs(x[i]), np.angle(x[i], deg=True)) for i in range(run.size)]
    return _save(folder / "run.out", lines)


def write_wamit_numeric(folder, run, length=1.0, column=lambda omega: 2 * np.pi / omega):
    mass, force, spring = _wamit_units(run, length)
    pairs = list(np.ndindex(run.size, run.size))
    radiation, excitation = [], []
    for omega, a, b, forces in zip(
        run.omega, run.added_mass / mass, run.damping / mass, run.force, strict=True
    ):
        radiation += [_row(column(omega), i + 1, j + 1, a[i, j], b[i, j] / omega) for i, j in pairs]
        for heading, row in zip(run.headings, forces / force, strict=True):
            for i, x in enumerate(row, start=1):
                excitation.append(
                    _row(column(omega), heading, i, abs(x), np.angle(x, deg=True), x.real, x.imag)
                )
    _save(folder / "run.3", excitation)
    _save(folder / "run.hst", [_row(i + 1, j + 1, (run.stiffness / spring)[i, j]) for i, j in pairs])
    return _save(folder / "run.1", radiation)


def write_nemoh(folder, run, unit="w (rad/s)", per_omega=1.0):
    axes = [
        f"{kind} {axis} 0. 0. -1. ! mode" for kind in (1, 2) for axis in ("1. 0. 0.", "0. 1. 0.", "0. 0. 1.")
    ]
    lines = ["--- Environment ---", f"{RHO} ! RHO", f"{G} ! G", f"{DEPTH} ! DEPTH", "0. 0. ! XEFF YEFF"]
    lines += ["--- Description of floating bodies ---", f"{len(run.bodies)} ! Number of bodies"]
    for body in run.bodies:
        lines += ["--- Body ---", f"'mesh\\hull{body}.dat' ! mesh", "8 6", "6", *axes, "6", *axes, "0"]
        end = f"_{body}" if len(run.bodies) > 1 else ""
        own = slice(6 * body, 6 * body + 6)
        _save(folder / "mesh" / f"KH{end}.dat", [_row(*row) for row in run.stiffness[own, own]])
        _save(folder / "mesh" / f"Hydrostatics{end}.dat", [f" Displacement = {run.volume}"])

    def zone(title, first, second):
        table = np.column_stack(
            [run.omega * per_omega, np.stack([first, second], -1).reshape(len(first), -1)]
        )
        wrapped = [_row(*row[start : start + 10]) for row in table for start in range(0, len(row), 10)]
        return [f'Zone t="{title}",I= {len(table)},F=POINT', *wrapped]

    radiation, excitation = [f'VARIABLES="{unit}"'], [f'VARIABLES="{unit}"']
    for j in range(run.size):
        radiation += zone(f"Motion in DoF {j + 1}", run.added_mass[:, :, j], run.damping[:, :, j])
    for heading, x in zip(run.headings, run.force.swapaxes(0, 1), strict=True):
        excitation += zone(f"Diffraction force - beta = {heading:7.3f} deg", abs(x), -np.angle(x))
    _save(folder / "results" / "radiationcoefficients.tec", radiation)
    _save(folder / "results" / "ExcitationForce.tec", excitation)
    return _save(folder / "Nemoh.cal", [*lines, "--- Load cases ---", "24 0.2 4.8"])


def _at_the_centre(run, x):
    """The wave reaches the centre of gravity late, so the force leads it by more there."""
    wavenumber = run.omega**2 / G
    for _ in range(100):
        wavenumber = run.omega**2 / G / np.tanh(wavenumber * DEPTH)
    return run.force * np.exp(1j * x * np.outer(wavenumber, np.cos(np.radians(run.headings))))[..., None]


def write_aqwa(folder, run, old=False, x=20.0):
    """As AQWA 2020 lays it out, with a block of frequencies for each body, or as AQWA 16 does, with one."""

    def record(indices, matrix):
        return [_row(*(int(index) + 1 for index in indices)) + _row(*matrix[0])] + [
            _row(*r) for r in matrix[1:]
        ]

    def block(matrix, i, j):
        return matrix[6 * i : 6 * i + 6, 6 * j : 6 * j + 6]

    lines = ["* CREATED BY AQWA-LINE"]
    for body in run.bodies[-1:] if old else run.bodies:
        lines.append(_row(body + 1, 2, len(run.omega), *run.headings))
        lines += [_row(*run.omega[start : start + 6]) for start in range(0, len(run.omega), 6)]
    water = f"{DEPTH} {RHO} {G}"
    lines += [
        "GENERAL",
        *([f"{water} 1"] if old else [f"{body + 1} {water} 0 0" for body in run.bodies]),
        "COG",
        *(_row(body + 1, x, 0.0, -1.0) for body in run.bodies),
        "HYDSTIFFNESS",
    ]
    for body in run.bodies:
        lines += record([body], block(run.stiffness, body, body))
    for name, values in (("ADDEDMASS", run.added_mass), ("DAMPING", run.damping)):
        lines.append(name)
        for i, j, k in np.ndindex(len(run.bodies), len(run.bodies), len(values)):
            lines += record([i, j, k], block(values[k], i, j))
    lines.append("FORCERAO")
    forces = _at_the_centre(run, x)
    for body, h, k in np.ndindex(len(run.bodies), 2, len(run.omega)):
        local = forces[k, h, 6 * body : 6 * body + 6]
        lines += record([body, h, k], [abs(local), -np.angle(local, deg=True)])
    return _save(folder / "run.AH1", lines)


def write_lis(folder, run, x=20.0):
    def page(title, body):
        return ["1", f" * * * * {' '.join(f'{title} STRUCTURE')}   {body + 1} * * * *", " - - - - -"]

    def matrix(title, values, i, j):
        rows = zip(("X", "Y", "Z", "RX", "RY", "RZ"), values[6 * i :, 6 * j : 6 * j + 6], strict=False)
        return [f"   {title}", "   X   Y   Z   RX   RY   RZ", *(f"\n {a}{_row(*row)}" for a, row in rows)]

    lines = [" JOB AQWA  LINE", f" WATER  DEPTH . . . = {DEPTH}", f" DENSITY  OF  WATER . . . = {RHO}"]
    lines.append(f" ACCELERATION  DUE  TO GRAVITY . . . = {G}")
    for body in run.bodies:
        lines += [*page("MASS AND INERTIA PROPERTIES OF", body), "  T O T A L   9  2.5E+05  2.4525E+06"]
        lines += [f" CENTRE OF GRAVITY  {x}  0.000  -1.000", " INERTIA MATRIX  4.0E+06 0.0E+00 0.0E+00"]
        lines += ["", " 0.0E+00 5.0E+06 0.0E+00", "", " 0.0E+00 0.0E+00 6.0E+06"]
        lines += [*page("HYDRODYNAMIC PARAMETERS FOR", body), f" MESH BASED DISPLACEMENT . . = {run.volume}"]
        lines += matrix("STIFFNESS MATRIX", run.stiffness, body, body)
        for omega, added_mass, damping in zip(run.omega, run.added_mass, run.damping, strict=True):
            for other in run.bodies:
                lines.append(f" WAVE PERIOD = {2 * np.pi / omega:.3f}  WAVE FREQUENCY = {omega:.4f}")
                due = f" FOR FORCE DUE TO MOTION OF STR#{other + 1}" * (other != body)
                lines += matrix(f"ADDED  MASS{due}", added_mass, body, other)
                lines += matrix(f"DAMPING{due}", damping, body, other)
        for title, share in (("FROUDE KRYLOV + DIFFRACTION FORCES", 1), ("R.A.O.S", 0)):
            lines += [
                *page("HYDRODYNAMIC PARAMETERS FOR", body),
                f" {title}-VARIATION WITH WAVE PERIOD/FREQUENCY",
            ]
            for h, k in np.ndindex(2, len(run.omega)):
                force = share * _at_the_centre(run, x)[k, h, 6 * body : 6 * body + 6]
                pairs = np.column_stack([abs(force), -np.angle(force, deg=True)]).ravel()
                heading = f"{run.headings[h]:.2f}" * (k == 0)
                lines.append(f" {2 * np.pi / run.omega[k]:.2f} {run.omega[k]:.3f} {heading}{_row(*pairs)}")
    return _save(folder / "run.LIS", lines)


def write_bemio(folder, run, scaled=False):
    density, weight, rate = (1, 1, 1) if scaled else (RHO, RHO * G, RHO * run.omega)
    with h5py.File(folder / "run.h5", "w") as file:
        values = {"w": run.omega, "wave_dir": run.headings, "g": G, "rho": RHO, "scaled": scaled}
        for name, value in (values | {"water_depth": "infinite" if scaled else DEPTH}).items():
            file[f"simulation_parameters/{name}"] = value
        for body in run.bodies:
            own, group = slice(6 * body, 6 * body + 6), file.create_group(f"body{body + 1}/hydro_coeffs")
            group["added_mass/all"] = run.added_mass.transpose(1, 2, 0)[own] / density
            group["added_mass/inf_freq"] = run.limit[own] / density
            group["radiation_damping/all"] = run.damping.transpose(1, 2, 0)[own] / rate
            group["excitation/mag"] = abs(run.force.T[own]) / weight
            group["excitation/phase"] = np.angle(run.force.T[own])
            group["linear_restoring_stiffness"] = run.stiffness[own, own] / weight
    return folder / "run.h5"


def capytaine_dataset(run):
    names = [f"hull{body}__{mode}" if len(run.bodies) > 1 else mode for body in run.bodies for mode in MODES]
    matrix, force = (
        ("period", "influenced_dof", "radiating_dof"),
        ("period", "wave_direction", "influenced_dof"),
    )
    return xr.Dataset(
        {
            "added_mass": (matrix, run.added_mass),
            "radiation_damping": (matrix, run.damping),
            "diffraction_force": (force, 0.25 * run.force.conj()),
            "Froude_Krylov_force": (force, 0.75 * run.force.conj()),
            "hydrostatic_stiffness": (matrix[1:], run.stiffness),
        },
        coords={"period": 2 * np.pi / run.omega, "omega": ("period", run.omega), "rho": RHO, "g": G}
        | {"influenced_dof": names, "radiating_dof": names, "wave_direction": np.radians(run.headings)}
        | {"water_depth": DEPTH},
    ).transpose("radiating_dof", ...)


def write_capytaine(folder, run, engine="scipy"):
    dataset = capytaine_dataset(run)
    for name in ("diffraction_force", "Froude_Krylov_force"):
        dataset[name] = xr.concat([dataset[name].real, dataset[name].imag], "complex")
    dataset.assign_coords(complex=["re", "im"]).to_netcdf(folder / "run.nc", engine=engine)
    return folder / "run.nc"


def write_table(folder, run):
    force = run.force[:, 0, 2]
    columns = (run.omega, run.added_mass[:, 2, 2], run.damping[:, 2, 2], abs(force), np.angle(force))
    rows = [",".join(f"{value:.6f}" for value in row) for row in zip(*columns, strict=True)]
    return _save(folder / "run.csv", ["omega,added_mass,damping,excitation_abs,excitation_phase_rad", *rows])
