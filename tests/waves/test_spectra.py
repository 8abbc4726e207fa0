import numpy as np
import pytest

from rtwec import Sea


def test_a_table_that_ends_above_zero_has_the_moments_of_its_band_alone():
    omega = np.geomspace(0.5, 1.5, 30)
    sea = Sea.spectrum(omega=omega, density=np.full(30, 0.25))
    assert (sea.hm0, sea.te) == pytest.approx((4 * np.sqrt(0.25), 2 * np.pi * np.log(3)), rel=1e-3)
