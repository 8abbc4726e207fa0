import sys

import numpy as np
import pytest

from rtwec.errors import InputError
from rtwec.hydro.read import read_hydro
from rtwec.hydro.shapes import axisymmetric
from rtwec.hydro.shapes.cylinder import cylinder_coefficients


def test_a_small_cylinder_is_the_built_in_one_scaled_and_is_cached(monkeypatch):
    pytest.importorskip("capytaine")
    small, full = cylinder_coefficients(0.5, 0.9), read_hydro("cylinder")
    omega = small.omega / 10**0.5
    np.testing.assert_allclose(small.added_mass * 1e3, full.added_mass_at(omega), rtol=0.01)
    np.testing.assert_allclose(
        small.damping * 10**2.5, full.damping_at(omega), atol=0.01 * full.damping.max()
    )
    monkeypatch.delattr(axisymmetric, "solve_heave")
    salt = cylinder_coefficients(0.5, 0.9, density=1025)
    assert salt.mass[0, 0] == pytest.approx(1025 * np.pi * 0.25 * 0.9)
    assert salt.stiffness[0, 0] == pytest.approx(1025 * 9.81 * np.pi * 0.25)


def test_a_missing_capytaine_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "capytaine", None)
    with pytest.raises(InputError, match="pip install"):
        cylinder_coefficients(1.0, 1.234)


@pytest.mark.parametrize(("sizes", "depth"), [((-1, 1), 50), ((1, 5), 4), ((100, 0.1), 50)])
def test_impossible_cylinders(sizes, depth):
    with pytest.raises(InputError):
        cylinder_coefficients(*sizes, depth=depth)
