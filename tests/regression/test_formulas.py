"""What a formula may say, and the columns that it makes."""

import numpy as np
import pandas as pd
import pytest
from formulae import design_matrices

import palt_pymc as palt
from palt_pymc.models.binding import bound
from palt_pymc.models.conditions import conditions_of

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "x": RNG.uniform(1, 3, 60),
        "z": RNG.uniform(1, 3, 60),
        "g": RNG.choice(list("abc"), 60),
        "h": RNG.choice(["new", "old"], 60),
        "rack": RNG.choice([2, 10, 31], 60),
        "Oven (°C)": RNG.uniform(50, 150, 60),
    }
)


def matrix(formula):
    data = palt.LifeData(np.ones(60), np.ones(60), covariates=TABLE)
    model, data = bound(palt.Regression("weibull", formula), data)
    terms, values = model.specification.causes[0].terms, conditions_of(model.specification, data)
    return pd.DataFrame(dict(zip(model.parameters[2:], terms.columns(values), strict=True)))


@pytest.mark.parametrize(
    "formula",
    [
        "x + g",
        "x * g",
        "g * h",
        "x:g",
        "g + g:h",
        "g:h",
        "(x + z + h) ** 2",
        "x * z - z",
        "C(rack) * x",
    ],
)
def test_the_columns_span_what_those_of_formulae_do(formula):
    ours = np.column_stack([np.ones(60), matrix(formula)])
    theirs = np.asarray(design_matrices(formula, TABLE).common)
    rank = np.linalg.matrix_rank
    assert ours.shape[1] == rank(ours) == rank(theirs) == rank(np.hstack([ours, theirs]))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(-x ** 2)", -(TABLE.x**2)),
        ("I(1e-3 * (x - z) / 2.5E+2)", 1e-3 * (TABLE.x - TABLE.z) / 250),
        ("I(x ** -0.5)", TABLE.x**-0.5),
        ("I(x > 2)", TABLE.x > 2),
        ("sqrt(exp(x))", np.exp(TABLE.x / 2)),
        ("~ log(x * z)", np.log(TABLE.x * TABLE.z)),
        ("arrhenius(`Oven (°C)`, unit='C')", 11604.518 / (TABLE["Oven (°C)"] + 273.15)),
    ],
)
def test_arithmetic(formula, expected):
    np.testing.assert_allclose(matrix(formula).iloc[:, 0], expected, rtol=1e-7)


def test_levels_that_are_numbers_are_in_their_order():
    assert list(matrix("C(rack)")) == ["C(rack)[10]", "C(rack)[31]"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("__import__('os')", "cannot be read"),
        ("print(x)", "print.. cannot be used"),
        ("np.log(x)", "np.log.. cannot be used"),
        ("log(x)(z)", "only columns"),
        ("I(x == 'a')", "only columns"),
        ("`x", "backtick"),
        ("x z", "'z' is out of place"),
        ("x ** 2", r"I\(x \*\* 2\)"),
        ("x ^ 2", r"I\(x \*\* 2\)"),
        ("x * x", r"I\(x \*\* 2\)"),
        ("x - 1", "not the 1"),
        ("0 + x", "intercept"),
        ("time ~ x", "follows the ~"),
        ("arrhenius(x)", "its unit"),
        ("offset(x):z", "interaction"),
        ("", "cannot be read"),
        ("(" * 5000 + "x" + ")" * 5000, "too long"),
        ("*".join(f"x{i}" for i in range(40)), "limit of 200"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        palt.Regression("weibull", formula)
