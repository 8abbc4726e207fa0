"""Poles of the radiation kernel: realised from its impulse response, then refined against frequency.

The kernel is symmetric, so it is written Σ ± g gᵀ/(s − p) with one vector g for each pole p. That costs
one state a pole however many degrees of freedom are coupled.
"""

from dataclasses import dataclass, replace

import numpy as np

from rtwec.checks import Complexes, Floats
from rtwec.hydro.causality import impulse_response
from rtwec.hydro.fit.target import Target

# In units of the top of the band. Slower poles could hide between samples; faster ones stiffen the plant.
SLOWEST_DECAY = 0.002
FASTEST = 1.5
NEGATIVE_DAMPING_PENALTY = 2.0
_BEYOND_THE_BAND = np.concatenate([[0.0], np.geomspace(1.03, 12, 14)])


@dataclass(frozen=True)
class Modes:
    """direct + s·inertia + stiffness/s + Σ sign·g gᵀ/(s − p), and each `paired` pole's conjugate term."""

    poles: Complexes
    vectors: Complexes
    signs: Floats
    paired: np.ndarray
    direct: Floats
    inertia: Floats
    stiffness: Floats

    def response(self, omega: Floats) -> Complexes:
        """Without the inertia and the stiffness."""
        residues = self.signs[:, None, None] * self.vectors[:, :, None] * self.vectors[:, None, :]
        s = 1j * omega[:, None]
        twins = np.tensordot(self.paired / (s - self.poles.conj()), residues.conj(), 1)
        return np.asarray(np.tensordot(1 / (s - self.poles), residues, 1) + twins + self.direct, complex)

    def state_matrices(self) -> tuple[Floats, Floats]:
        """Real (a, b) with these poles and input directions."""
        order = len(self.poles) + int(self.paired.sum())
        a, b, row = np.zeros((order, order)), np.zeros((order, self.vectors.shape[1])), 0
        for pole, vector, paired in zip(self.poles, self.vectors, self.paired, strict=True):
            unit = vector / (np.linalg.norm(vector) or 1.0) * np.sqrt(-pole.real)
            if paired:
                a[row : row + 2, row : row + 2] = [[pole.real, -pole.imag], [pole.imag, pole.real]]
                b[row : row + 2] = unit.real, unit.imag
            else:
                a[row, row], b[row] = pole.real, unit.real
            row += 1 + int(paired)
        return a, b


class Realiser:
    """Hankel-SVD realisations of an impulse response, of any order (Kung, 1978; Kristiansen et al., 2005)."""

    STEP = 1.2

    def __init__(self, target: Target) -> None:
        self.size, rows = target.size, 60 if target.size > 2 else 100
        response = impulse_response(
            target.omega, target.kernel.real, np.arange(2 * rows, dtype=float) * self.STEP
        )
        lags = np.add.outer(np.arange(rows), np.arange(rows))
        hankel, self.shifted = (
            response[lags + shift].transpose(0, 2, 1, 3).reshape(rows * self.size, -1) for shift in (0, 1)
        )
        # The matrix is symmetric, so its eigenvectors are its singular vectors.
        values, vectors = np.linalg.eigh(hankel)
        largest = np.argsort(-np.abs(values))
        self.values, self.vectors = values[largest], vectors[:, largest]

    def modes(self, order: int) -> Modes:
        """With the Hankel matrix UΣVᵀ cut to `order`, the step matrix is Σ^−½ Uᵀ shifted V Σ^−½."""
        values, basis = self.values[:order], self.vectors[:, :order]
        root = np.sqrt(np.maximum(np.abs(values), 1e-14 * abs(values[0])))
        step = (basis / root).T @ self.shifted @ (basis * np.sign(values) / root)
        roots, shapes = np.linalg.eig(step)
        outputs = ((basis[: self.size] * root) @ shapes).T
        inputs = np.linalg.pinv(shapes) @ (basis[: self.size] * root * np.sign(values)).T
        gains = np.sum(inputs * outputs.conj(), axis=1) / (np.sum(np.abs(outputs) ** 2, axis=1) + 1e-300)
        kept, paired = roots.imag >= 0, roots.imag > 0
        poles = (np.log(np.abs(roots) + 1e-9) + 1j * np.angle(roots) * paired) / self.STEP
        signs = np.where(paired | (gains.real >= 0), 1.0, -1.0)
        vectors = outputs * np.sqrt(np.where(paired, gains, np.abs(gains)) + 0j)[:, None]
        zero = np.zeros((self.size, self.size))
        return Modes(_bounded(poles[kept]), vectors[kept], signs[kept], paired[kept], zero, zero, zero)


def _bounded(poles: Complexes) -> Complexes:
    decay = np.clip(np.abs(poles.real), SLOWEST_DECAY, FASTEST)
    return -decay + 1j * np.clip(poles.imag, -FASTEST, FASTEST)


def refine(modes: Modes, target: Target, iterations: int) -> Modes:
    """Levenberg–Marquardt on the weighted error, with a penalty on negative damping.

    Each step solves (JᵀJ + λ diag JᵀJ) δ = −Jᵀr (Marquardt, 1963).
    """
    problem = _Misfit(target)
    residual, regularisation = problem.residual(modes), 1e-3
    for _ in range(iterations):
        jacobian = problem.jacobian(modes)
        normal, gradient, cost = jacobian @ jacobian.T, jacobian @ residual, residual @ residual
        scale = np.diag(np.diag(normal) + 1e-9 * np.trace(normal) / len(normal))
        for _ in range(12):
            trial = problem.moved(modes, -np.linalg.solve(normal + regularisation * scale, gradient))
            trial_residual = problem.residual(trial)
            if trial_residual @ trial_residual < cost:
                break
            regularisation *= 4
        else:
            break
        modes, residual, regularisation = trial, trial_residual, max(regularisation / 5, 1e-10)
        if residual @ residual > 0.998 * cost and regularisation < 1e-3:
            break
    return modes


class _Misfit:
    """The residual of `Modes` against a target, over the upper triangle, and its derivatives."""

    def __init__(self, target: Target) -> None:
        self.target, self.count = target, len(target.omega)
        self.s = 1j * np.concatenate([target.omega, _BEYOND_THE_BAND])
        self.over_s = np.pad(1 / self.s[: self.count], (0, len(_BEYOND_THE_BAND)))  # It adds no damping.
        self.rows, self.columns = upper = np.triu_indices(target.size)
        self.twice = np.where(self.rows == self.columns, 1.0, 2.0)
        self.wanted = target.kernel[:, *upper]
        self.real_weight = target.real_weight[:, *upper] * np.sqrt(self.twice)
        self.imag_weight = target.imag_weight[:, *upper] * np.sqrt(self.twice)

    def residual(self, modes: Modes) -> Floats:
        entries = self._entries(modes)
        error = entries[: self.count] - self.wanted
        negative = np.minimum(np.linalg.eigvalsh(self._symmetric(entries.real)), 0)
        parts = (
            error.real * self.real_weight,
            error.imag * self.imag_weight,
            NEGATIVE_DAMPING_PENALTY * negative,
            self.target.inertia_penalty * modes.inertia[self.rows, self.columns],
        )
        return np.concatenate([part.ravel() for part in parts])

    def jacobian(self, modes: Modes) -> Floats:
        """One row for each parameter, in the order that `moved` takes them."""
        slopes = self._slopes(modes)
        values, directions = np.linalg.eigh(self._symmetric(self._entries(modes).real))
        sensitivity = directions[:, self.rows] * directions[:, self.columns] * self.twice[:, None]
        sensitivity *= NEGATIVE_DAMPING_PENALTY * (values < 0)[:, None, :]
        inertia = np.zeros((len(slopes), len(self.rows)))
        if self.target.free_inertia:
            inertia[-len(self.rows) :] = self.target.inertia_penalty * np.eye(len(self.rows))
        parts = (
            slopes[:, : self.count].real * self.real_weight,
            slopes[:, : self.count].imag * self.imag_weight,
            (np.ascontiguousarray(slopes.real.transpose(1, 0, 2)) @ sensitivity).transpose(1, 0, 2),
            inertia,
        )
        return np.concatenate([part.reshape(len(slopes), -1) for part in parts], axis=1)

    def moved(self, modes: Modes, step: Floats) -> Modes:
        width, count = self.target.size + 1, len(modes.poles)
        free = len(self.rows) * self.target.free_stiffness
        sizes = np.cumsum([count * width, modes.paired.sum() * width, len(self.rows), free])
        real, imag, direct, stiffness, inertia = np.split(step, sizes)
        change = real.reshape(count, width).astype(complex)
        change[modes.paired] += 1j * imag.reshape(-1, width)
        return replace(
            modes,
            poles=_bounded(modes.poles + change[:, 0]),
            vectors=modes.vectors + change[:, 1:],
            direct=modes.direct + self._symmetric(direct),
            inertia=modes.inertia + (self._symmetric(inertia) if len(inertia) else 0),
            stiffness=modes.stiffness + (self._symmetric(stiffness) if free else 0),
        )

    def _fractions(self, modes: Modes) -> tuple[Complexes, Complexes]:
        """1/(s − p) for each pole, and the same for its conjugate where it has one."""
        own = 1 / (self.s - modes.poles[:, None])
        return own, modes.paired[:, None] / (self.s - modes.poles.conj()[:, None])

    def _residues(self, modes: Modes) -> Complexes:
        return modes.signs[:, None] * modes.vectors[:, self.rows] * modes.vectors[:, self.columns]

    def _entries(self, modes: Modes) -> Complexes:
        (own, twin), residues = self._fractions(modes), self._residues(modes)
        rest = modes.direct[self.rows, self.columns] + np.outer(
            self.s, modes.inertia[self.rows, self.columns]
        )
        rest += np.outer(self.over_s, modes.stiffness[self.rows, self.columns])
        return own.T @ residues + twin.T @ residues.conj() + rest

    def _slopes(self, modes: Modes) -> Complexes:
        """Derivatives of the entries, as (parameter, frequency, entry)."""
        unit, vectors = np.eye(self.target.size), modes.vectors[:, None, :]
        by_vector = unit[:, self.rows] * vectors[..., self.columns]
        by_vector = (by_vector + unit[:, self.columns] * vectors[..., self.rows]) * modes.signs[:, None, None]
        factors = np.concatenate([self._residues(modes)[:, None], by_vector], axis=1)[:, :, None, :]
        powers = np.array([2] + [1] * self.target.size)[:, None]
        own, twin = ((fraction[:, None, :] ** powers)[..., None] for fraction in self._fractions(modes))
        first, second = own * factors, twin * factors.conj()
        constant = np.eye(len(self.rows))[:, None, :] * np.ones_like(self.s)[:, None]
        groups = [first + second, 1j * (first - second)[modes.paired], constant]
        if self.target.free_stiffness:
            groups.append(constant * self.over_s[:, None])
        if self.target.free_inertia:
            groups.append(constant * self.s[:, None])
        return np.concatenate([group.reshape(-1, *constant.shape[1:]) for group in groups])

    def _symmetric(self, entries: Floats) -> Floats:
        matrix = np.zeros((*entries.shape[:-1], self.target.size, self.target.size))
        matrix[..., self.rows, self.columns] = matrix[..., self.columns, self.rows] = entries
        return matrix
