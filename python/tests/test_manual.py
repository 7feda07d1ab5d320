"""The manual's programs, run from the manual, and what the installed package says about itself."""

import ast
import inspect
import re
from importlib.metadata import version
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose

import proxlq
from proxlq import _blocks, _native, linear, nonlinear

DOCS = Path(__file__).parents[2] / "docs"


def run(page):
    names = {}
    for program in re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL):
        exec(compile(program, page, "exec"), names)
    return names


@pytest.fixture(scope="module")
def manual():
    return run(DOCS / "python.md")


def test_the_loops_of_the_page_on_modelling_settle():
    names = run(DOCS / "modelling.md")
    assert_allclose([names["mpc"].outputs[0, 0], names["state"][0]], 2, atol=1e-3)


def test_the_jax_layer_has_the_gradient_of_finite_differences(manual):
    def loss(root, weight, starts):
        return (manual["controls"]({"Q": root @ root.T, "R": weight, "x0": starts}) ** 3).sum()

    with jax.enable_x64():
        point = np.array([[1.0, 0], [0.3, 0.8]]), manual["R"], manual["starts"][:2]
        check_grads(jax.jit(loss), point, order=1, modes=["rev"], eps=1e-6, rtol=1e-5)


def test_the_jax_layer_in_single_precision(manual):
    batch = manual["solve"]({"Q": manual["Q"], "R": manual["R"], "x0": manual["starts"][:2]})
    for name, slope in manual["slopes"].items():
        assert_allclose(slope, batch.gradient(u=2 * batch.u)[name], rtol=1e-4, atol=1e-4)


def test_all_that_is_public_has_a_docstring():
    for public in [getattr(module, name) for module in (proxlq, linear, nonlinear) for name in module.__all__]:
        members = [member for name, member in inspect.getmembers(public) if name[0] != "_" and name != "args"]
        for thing in [public, *members]:
            assert inspect.getdoc(thing), thing
    assert all(re.search(rf"\b{name}\b", proxlq.Problem.__doc__) for name in _blocks.SPECS)


def test_the_types_match_the_code():
    package = Path(proxlq.__file__).parent
    assert (package / "py.typed").exists() and proxlq.__version__ == version("proxlq")
    assert {*_blocks.AllBlocks.__annotations__, "x0"} == set(_blocks.SPECS)

    def compare(nodes, owner):
        declared = {getattr(node, "name", None) or node.target.id: node for node in nodes if is_declaration(node)}
        assert {name for name in declared if name[0] != "_"} == {name for name in vars(owner) if name[0] != "_"}
        for name, node in declared.items():
            if isinstance(node, ast.ClassDef):
                compare(node.body, getattr(owner, name))

    def is_declaration(node):
        return isinstance(node, (ast.ClassDef, ast.FunctionDef, ast.AnnAssign))

    compare(ast.parse((package / "_native.pyi").read_text()).body, _native)
