"""Wave synthesis beside scipy's inverse FFT and chirp-z transform: python benchmarks/synthesis.py"""

import timeit

import numpy as np
from scipy import fft, signal

from rtwec.waves.sea import Sea
from rtwec.waves.wave import Wave

STEP = 0.02


def by_scipy(wave: Wave, spacing: float, count: int) -> np.ndarray:
    """An inverse FFT where the wave repeats after a whole number of steps, else a chirp-z transform."""
    harmonics = np.rint(wave.omega / spacing).astype(int)
    spectrum = np.zeros(harmonics[-1] + 1, complex)
    spectrum[harmonics] = wave.amplitude
    cycle = 2 * np.pi / (spacing * STEP)
    if abs(cycle - round(cycle)) < 1e-6:
        return np.resize(fft.irfft(spectrum / 2, round(cycle), norm="forward"), count)
    return signal.czt(spectrum, count, np.exp(1j * spacing * STEP)).real


def compare(name: str, wave: Wave, count: int) -> None:
    spacing = float(wave.omega[1] - wave.omega[0])
    spacing = float(wave.omega[-1]) / round(wave.omega[-1] / spacing)
    runs = (lambda: wave.elevation(count), lambda: by_scipy(wave, spacing, count))
    difference = np.abs(runs[0]() - runs[1]()).max()
    ours, peer = (min(timeit.repeat(run, number=1, repeat=7)) / count * 1e9 for run in runs)
    print(f"{name:<44}{ours:8.1f}{peer:8.1f}{peer / ours:8.1f}{difference:12.0e}")


def main() -> None:
    sea = Sea.jonswap(hs=2.0, tp=8.0)
    print(f"{'ns a step':<44}{'rtwec':>8}{'scipy':>8}{'ratio':>8}{'difference':>12}")
    for name, duration in {
        "10 minutes": 600.0,
        "100 minutes": 6000.0,
        "100 minutes, a prime number of steps": 6000.14,
        "100 minutes, no whole number of steps": 6000.007,
    }.items():
        compare(name, sea.realise(step=STEP, duration=duration), round((60 + duration) / STEP))
    samples = sea.realise(step=1 / 12.8, duration=3600.0).elevation(46_080)[::10]
    record = Sea.record(time=np.arange(4608) / 1.28, elevation=samples)
    compare("30 minutes of a 1.28 Hz record", record.realise(step=STEP, duration=1800.0), 90_000)


if __name__ == "__main__":
    main()
