"""WecOptTool's side of benchmarks/optimum.py, which runs it in WecOptTool's own environment."""

import json
import sys
import time

import jax.numpy as jnp
import numpy as np
import wecopttool as wot
import xarray as xr

SUBSTEPS = 4


def main(path: str) -> None:
    case = np.load(path)
    omega, count = case["omega"], len(case["omega"])
    frequencies = omega / (2 * np.pi)
    impedance = xr.DataArray(
        case["impedance"], dims=("omega", "radiating_dof", "influenced_dof"), coords={"omega": omega}
    )
    excitation = xr.DataArray(
        case["excitation"][:, None],
        dims=("omega", "wave_direction", "influenced_dof"),
        coords={"omega": omega, "wave_direction": [0.0]},
    )
    waves = wot.waves.elevation_fd(frequencies[0], count, 0.0, 1)
    waves.values[:, 0, 0] = case["amplitude"]
    pto = wot.pto.PTO(1, np.eye(1))

    def within(quantity, limit):
        def margin(*point):
            values = quantity(*point, SUBSTEPS).flatten() / limit
            return jnp.concatenate([1 - values, 1 + values])

        return {"type": "ineq", "fun": margin}

    limits = [within(pto.force, float(case["max_force"])), within(pto.position, float(case["max_stroke"]))]
    wec = wot.WEC.from_impedance(
        frequencies, impedance, excitation, case["stiffness"], {"PTO": pto.force_on_wec}, limits
    )
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        (result,) = wec.solve(
            waves,
            pto.average_power,
            2 * count,
            x_wec_0=np.zeros(2 * count),
            x_opt_0=np.zeros(2 * count),
            scale_x_wec=1.0,
            scale_x_opt=1e-6,
            scale_obj=1e-5,
            optim_options={"maxiter": 500, "disp": False},
        )
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": min(seconds), "power": -float(result.fun), "version": wot.__version__}))


if __name__ == "__main__":
    main(sys.argv[1])
