"""Values between and beyond the tabulated frequencies."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtwec.checks import Complexes, Floats


def spline(omega: Floats, values: NDArray[Any], at: Floats) -> NDArray[Any]:
    """A cubic spline along the first axis, held at its end values outside."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(omega, values)(np.clip(at, omega[0], omega[-1]))


def running_median(values: Floats, half_width: int) -> Floats:
    """The median within `half_width` samples either side, along the first axis."""
    padded = np.pad(values, [(half_width, half_width)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    return np.median(sliding_window_view(padded, 2 * half_width + 1, axis=0), axis=-1)


def interpolate_excitation(omega: Floats, excitation: Complexes, at: Floats) -> Complexes:
    """Spline what is left once the steady turning of the phase is taken out.

    Splining the real and imaginary parts would shrink a force whose phase turns quickly, and splining
    modulus and phase would round off one that passes through zero.
    """
    steps = np.diff(omega)[:, None]
    rate = running_median(np.angle(excitation[1:] * excitation[:-1].conj()) / steps, 2)
    carrier = np.concatenate([np.zeros_like(rate[:1]), np.cumsum(rate * steps, axis=0)])
    envelope = spline(omega, excitation * np.exp(-1j * carrier), at)
    result = envelope * np.exp(1j * spline(omega, carrier, at))
    below = at < omega[0]
    result[below] = _towards_zero(omega, excitation, at[below])
    result[at > omega[-1] * (1 + 1e-6)] = 0.0
    return result


def _towards_zero(omega: Floats, excitation: Complexes, at: Floats) -> Complexes:
    """The real part is even in ω and the imaginary part odd."""
    first = excitation[0].real
    slope = (excitation[1].real - first) / (omega[1] ** 2 - omega[0] ** 2)
    static = np.clip(first - slope * omega[0] ** 2, np.minimum(0, 2 * first), np.maximum(0, 2 * first))
    share = at[:, None] / omega[0]
    return static + (first - static) * share**2 + 1j * excitation[0].imag * share
