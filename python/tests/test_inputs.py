"""Every form of an argument gives the same answer, and a bad one is named."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import proxlq
from reference import assert_same_plan, double_integrator, random_problem


def unaligned(array):
    memory = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    memory[...] = array
    return memory


def backwards(array):
    return np.flip(np.flip(array).copy())


FORMS = {
    "lists": np.ndarray.tolist,
    "list of arrays": list,
    "integers": lambda a: a.astype(np.int16),
    "float32": lambda a: a.astype(np.float32),
    "long double": lambda a: a.astype(np.longdouble),
    "objects": lambda a: a.astype(object),
    "big-endian": lambda a: a.astype(">f8"),
    "Fortran": np.asfortranarray,
    "transposed": lambda a: a.swapaxes(-1, -min(a.ndim, 2)).copy().swapaxes(-1, -min(a.ndim, 2)),
    "strided": lambda a: np.repeat(a, 3, axis=-1)[..., ::3],
    "backwards": backwards,
    "unaligned": unaligned,
}


@pytest.fixture(scope="module")
def whole_numbers():
    p = {name: np.round(2 * np.array(v)) for name, v in random_problem(6, [5] * 5, [3] * 4).items()}
    return {**p, "Q": p["Q"] + 9 * np.eye(5), "R": p["R"] + 9 * np.eye(3), "u_max": np.ones(3)}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_bits(form, whole_numbers):
    clean = proxlq.solve(**whole_numbers)
    formed = {name: FORMS[form](value) for name, value in whole_numbers.items()}
    assert_same_plan(proxlq.solve(**formed), clean, 0)
    solver = proxlq.Solver(**{name: 0 * value for name, value in whole_numbers.items()})
    assert_same_plan(solver.solve(**formed), clean, 0)


def test_once_stacked_and_listed_agree():
    p = double_integrator(u_min=-1)
    once = proxlq.solve(**p)
    for changes in (
        {"A": np.broadcast_to(p["A"], (20, 2, 2)), "horizon": None},
        {"Q": [p["Q"]] * 21, "horizon": None},
        {"Q": [p["Q"]] * 20, "Qf": p["Q"], "horizon": None},
        {"q": [None] * 21, "B": p["B"][None], "R": 0.1, "A": sparse.csr_array(p["A"])},
        {"u_min": [[-1]] * 19 + [None], "E": [None, -np.eye(2)] * 10, "f": [None] * 19 + [[0, 0]]},
    ):
        assert_same_plan(proxlq.solve(**{**p, **changes}), once)
    assert_same_plan(proxlq.solve(proxlq.Problem(**double_integrator()), u_min=-1), once, 0)


def test_float32_rounding_is_not_asymmetry():
    Q = np.array([[2, 0.3], [0.3, 1]], np.float32)
    Q[0, 1] = np.nextafter(Q[0, 1], np.float32(1))
    assert_same_plan(proxlq.solve(**double_integrator(Q=Q)), proxlq.solve(**double_integrator(Q=Q.T)), 0)
    with pytest.raises(ValueError, match="Q is not symmetric"):
        proxlq.solve(**double_integrator(Q=np.triu(Q)))


def test_a_problem_keeps_its_own_copy():
    p = double_integrator()
    problem, before = proxlq.Problem(**p), proxlq.solve(**p)
    assert_array_equal(p["A"], double_integrator()["A"])
    p["A"][:] = np.nan
    assert_same_plan(proxlq.solve(problem), before, 0)
    with pytest.raises(ValueError, match="read-only"):
        problem.blocks["A"][0, 0] = 1
    assert problem.replace(horizon=3, u_min=-1).replace(u_min=None).blocks.keys() == problem.blocks.keys()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": np.ones((2, 3))}, "A has shape (2, 3), expected (2, 2)"),
        ({"B": np.ones((3, 1))}, "B has shape (3, 1), expected (2, 1)"),
        ({"A": np.eye(3)}, "A has shape (3, 3), expected (2, 2)"),
        ({"B": np.ones((1, 2))}, "B has shape (1, 2), expected (2, 1)"),
        ({"B": np.ones((2, 2))}, "R has shape (1, 1), expected (2, 2), since B makes nu = 2"),
        ({"B": np.ones(2)}, "B has shape (2,), expected (2, nu)"),
        ({"Q": np.ones(2)}, "Q has shape (2,), expected (2, 2)"),
        ({"Q": 1}, "Q has shape (), expected (2, 2)"),
        ({"Q": np.ones((20, 2, 2))}, "Q has shape (20, 2, 2), expected (2, 2) or (21, 2, 2). Q has N + 1 stages"),
        ({"R": np.ones((20, 2, 2))}, "R has shape (20, 2, 2), expected (20, 1, 1)"),
        ({"x0": np.ones(3)}, "x0 has shape (3,), expected (2,)"),
        ({"x0": np.ones((2, 1))}, "x0 has shape (2, 1), expected (2,)"),
        ({"x0": np.ones((5, 2))}, "x0 has shape (5, 2), expected (2,). A batch needs solve_batch"),
        ({"Qf": np.ones((3, 3))}, "Qf has shape (3, 3), expected (2, 2)"),
        ({"u_max": np.ones(20)}, "u_max has shape (20,), expected (1,)"),
        ({"C": np.ones((1, 2)), "D": np.ones((2, 1))}, "D has shape (2, 1), expected (1, 1)"),
        ({"r": [np.ones(1)] * 19 + [np.ones(2)]}, "r[19] has shape (2,), expected (1,)"),
        ({"r": [np.ones(1), None]}, "r is a list of 2 stages, expected 20"),
        ({"A": [[1, 2], [3]]}, "A[0] has shape (2,), expected (nx, nx)"),
        ({"horizon": None}, "pass horizon=N"),
        ({"horizon": 0}, "horizon is 0"),
        ({"g_max": 1}, "g_max needs Gx or Gu"),
        ({"G0": np.eye(2)}, "not by both"),
        ({"u_min": 1, "u_max": 0}, "u_min is 1, and u_max is 0"),
        ({"x_max": 5, "x_soft_linear": -1}, "x_soft_linear is -1"),
        ({"tolerance": float("nan")}, "tolerance is nan"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"max_iterations": 2**40}, "max_iterations is"),
    ],
)
def test_value_errors_name_their_cause(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        proxlq.solve(**double_integrator(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": 1j * np.eye(2)}, "A must hold real numbers"),
        ({"x0": ["1", "2"]}, "x0 must hold real numbers"),
        ({"x_max": [1, None]}, "no limit is np.inf"),
        ({"R": {}}, "R must hold real numbers"),
        ({"umax": 1}, "Did you mean u_max"),
        ({"x0": None}, "needs x0"),
        ({"R": None}, "needs R"),
        ({"horizon": 2.5}, "horizon must be an integer"),
        ({"warm_start": np.ones(3)}, "warm_start must be a solution"),
    ],
)
def test_type_errors_name_their_cause(changes, message):
    with pytest.raises(TypeError, match=re.escape(message)):
        proxlq.solve(**double_integrator(**changes))


def test_a_problem_beyond_the_memory_is_refused():
    with pytest.raises(MemoryError):
        proxlq.solve(**double_integrator(horizon=2**31 - 1))


def test_random_shapes_never_crash():
    rng = np.random.default_rng(7)
    good = {name: np.array(v) for name, v in random_problem(7, [2] * 4, [2] * 3, [1] * 4, [1] * 4, limits=True).items()}
    seen = set()
    for _ in range(1500):
        name = rng.choice([*good, "Qf", "Cf", "Gf", "E"])
        shape = good[name].shape if name in good and rng.random() < 0.3 else rng.integers(0, 4, rng.integers(0, 5))
        value = rng.choice([0, 1, -1, 1e300, np.inf, np.nan], shape)
        try:
            assert np.isfinite(proxlq.solve(**{**good, name: value}).x).all()
            seen.add(None)
        except (ValueError, proxlq.SolveError) as error:
            seen.add(type(error))
    assert seen == {None, ValueError, proxlq.SolveError}


def test_a_masked_limit_is_none_and_another_mask_is_warned_of():
    lowest = np.ma.array([0, 0], mask=[0, 1])
    expected = proxlq.solve(**double_integrator(horizon=9, x_min=[0, -np.inf]))
    for x_min in (lowest, [lowest] * 10, [0, np.ma.masked]):
        assert_same_plan(proxlq.solve(**double_integrator(horizon=9, x_min=x_min)), expected, 0)
    with pytest.warns(UserWarning, match="mask of q is ignored") as said:
        proxlq.solve(**double_integrator(horizon=9, q=lowest))
    assert said[0].filename == __file__


def test_a_list_of_sparse_matrices():
    blocks = double_integrator(horizon=9)
    listed = {**blocks, "A": [sparse.csr_matrix(blocks["A"])] * 9}
    assert_same_plan(proxlq.solve(**listed), proxlq.solve(**blocks), 0)


@pytest.mark.filterwarnings("error")
def test_an_axis_that_may_be_misread_is_warned_of():
    with pytest.warns(UserWarning, match="horizon is taken to be 1, since u_max"):
        proxlq.solve(**double_integrator(horizon=None, u_max=[[1]]))
    blocks = double_integrator(horizon=4, x0=np.ones((4, 2)))
    plants = np.tile(blocks["A"], (4, 1, 1))
    with pytest.warns(UserWarning, match="first axis of A is read as time"):
        proxlq.solve_batch(**{**blocks, "A": plants})
    for A in (plants[None], plants[:, None]):
        assert proxlq.solve_batch(**{**blocks, "A": A})
    assert proxlq.solve_batch(proxlq.Problem(**{**blocks, "A": plants, "x0": [1, 1]}), x0=blocks["x0"])


@pytest.mark.parametrize("limits", [{}, {"u_max": 1}])
@pytest.mark.parametrize(
    "bad", [{"u_min": 3, "u_max": 2}, {"Q": [[1, 5], [0, 1]]}, {"x_soft_linear": -1, "E": np.eye(2)}]
)
def test_a_refused_solve_changes_nothing(limits, bad):
    solver = proxlq.Solver(**double_integrator(horizon=9, **limits))
    plan, before = solver.solve(), solver.problem.blocks
    with pytest.raises(ValueError):
        solver.solve([7, 7], q=[1, 2], **bad)
    np.testing.assert_equal(dict(solver.problem.blocks), dict(before))
    assert_same_plan(solver.solve(), plan, 1e-9)
