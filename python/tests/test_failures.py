"""A failed solve cannot pass for an answer."""

import pickle

import numpy as np
import pytest

import proxlq
from reference import double_integrator

FAILURES = [
    ("infeasible", {"u_min": -0.1, "u_max": 0.1, "xf_max": [0, np.inf]}, r"(u_min|x_max)\[0\] cannot hold"),
    ("infeasible", {"Cf": [[1, 0], [1, 0]], "hf": [0, 1]}, "contradict"),
    ("not_convex", {"R": -1}, "multiple of I to Q and R and"),
    ("not_convex", {"R": -1, "u_max": 1}, "negative curvature"),
    ("singular", {"Q": np.zeros((2, 2)), "R": 0}, "flat"),
    ("unbounded", {"Q": np.zeros((2, 2)), "R": 0, "r": 1, "u_max": 1}, "without end"),
    ("not_finite", {"x0": [np.nan, 0]}, "x0"),
    ("not_finite", {"u_max": np.nan}, "u_max"),
    ("out_of_iterations", {"u_min": -1, "u_max": 1, "max_iterations": 1}, "allow_partial"),
    ("out_of_time", {"u_min": -1, "u_max": 1, "time_limit": 0}, "allow_partial"),
]


@pytest.mark.parametrize(("status", "changes", "words"), FAILURES)
def test_one_solve_raises(status, changes, words):
    with pytest.raises(proxlq.SolveError, match=words) as caught:
        proxlq.solve(**double_integrator(**changes))
    assert caught.value.status == pickle.loads(pickle.dumps(caught.value)).status == status


@pytest.mark.parametrize(("status", "changes"), [failure[:2] for failure in FAILURES])
def test_a_batch_gives_nan(status, changes):
    p = double_integrator(**changes)
    batch = proxlq.solve_batch(**{**p, "x0": [p["x0"]] * 2})
    assert list(batch.status) == [status] * 2
    assert not batch and not batch[0] and not batch.success.any()
    assert np.isnan(batch.u).all() and np.isnan(batch.x).all() and np.isnan(batch.cost).all()
    with pytest.raises(proxlq.SolveError):
        batch[1].gradient(u=np.ones((20, 1)))


def test_a_partial_answer_is_asked_for():
    plan = proxlq.solve(**double_integrator(u_min=-1, u_max=1), max_iterations=1, allow_partial=True)
    assert not plan and plan.status == "out_of_iterations"
    assert np.abs(plan.u).max() == 1
    with pytest.raises(proxlq.SolveError):
        proxlq.solve(**double_integrator(R=-1, u_max=1), allow_partial=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"u_min": 1, "u_max": 0}, "^stage 0: .* u_min is 1, and u_max is 0$"),
        ({"Gx": [[1, 0]], "g_max": 1, "g_soft_linear": -2}, "^stage 0: entry 0 of g_soft_linear is -2"),
    ],
)
def test_a_bad_limit_is_named_by_its_keyword(changes, words):
    with pytest.raises(ValueError, match=words):
        proxlq.solve(**double_integrator(**changes))
