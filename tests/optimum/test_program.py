"""The stage-wise solver against dense ones."""

import daqp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from rtwec.optimum.collocation.rules import Rule
from rtwec.optimum.qp.program import Program, Rows
from rtwec.optimum.qp.riccati import NotConvex

STAGES = 20


def dense_solution(program):
    size, width = program.dynamics.shape
    each, periodic = np.eye(STAGES), program.first is None
    ties = np.kron(np.roll(each, 1, axis=1), np.eye(size, width)) - np.kron(each, program.dynamics)
    known = program.forcing.ravel().copy()
    if not periodic:
        ties[-size:], known[-size:] = np.eye(size, STAGES * width), program.first
    rows = linalg.block_diag(*np.broadcast_to(program.rows, (STAGES, *program.rows.shape[1:])))
    hessian = np.kron(each, program.cost) + rows.T @ (program.curvature.reshape(-1, 1) * rows)
    base, free = np.linalg.lstsq(ties, known)[0], linalg.null_space(ties)
    gradient = free.T @ (hessian @ base + rows.T @ program.slope.ravel())
    upper, lower = (
        np.clip(bound.ravel() - rows @ base, -1e20, 1e20) for bound in (program.upper, program.lower)
    )
    found, _, flag, _ = daqp.solve(free.T @ hessian @ free, gradient, rows @ free, upper, lower)
    assert flag == 1
    return (base + free @ found).reshape(STAGES, width)


@given(st.integers(0, 1000), st.integers(1, 11), st.integers(1, 3), st.booleans())
def test_random_programs_match_a_dense_solver(seed, size, inputs, periodic):
    random, width = np.random.default_rng(seed), size + inputs
    dynamics, root = random.normal(size=(size, width)), random.normal(size=(width, width))
    dynamics[:, :size] *= 0.9 / np.abs(np.linalg.eigvals(dynamics[:, :size])).max()
    groups = [
        Rows(np.eye(inputs, width, size), lower=-0.3, upper=0.2, slope=random.normal(size=(STAGES, inputs))),
        Rows(random.normal(size=(STAGES, 2, width)), random.normal(size=(STAGES, 2)), curvature=0.5),
    ]
    first = None if periodic else random.normal(size=size)
    program = Program(
        dynamics, root @ root.T + np.eye(width), random.normal(size=(STAGES, size)), first, groups
    )
    solution = program.solve(1e-10)
    assert solution.converged
    np.testing.assert_allclose(solution.points, dense_solution(program), atol=2e-3, rtol=1e-3)


def test_a_cost_that_falls_for_ever_is_noticed():
    program = Program(
        np.array([[0.5, 1.0]]), -np.eye(2), np.ones((5, 1)), np.zeros(1), [Rows(np.eye(1, 2, 1))]
    )
    with pytest.raises(NotConvex):
        program.solve()


@pytest.mark.parametrize(
    ("method", "degree", "exact_to"),
    [("trapezoidal", 4, 1), ("hermite-simpson", 4, 3), ("radau", 1, 0), ("radau", 5, 8)],
)
def test_each_rule_integrates_polynomials_to_its_order_and_no_further(method, degree, exact_to):
    rule = Rule(method, degree)
    errors = [abs(rule.weights @ rule.points**power - 1 / (power + 1)) for power in range(exact_to + 2)]
    assert max(errors[:-1]) < 1e-12 < errors[-1]
