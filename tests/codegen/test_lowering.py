import operator

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from palt_pymc.codegen import simd
from palt_pymc.codegen.lowering import numpy_function
from palt_pymc.numerics.newton import invert_positive


@pytest.mark.parametrize("name", ["exp", "log", "log1p"])
@given(x=st.floats() | st.floats(-800, 800))
def test_vectorisable_functions_match_numpy(name, x):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(getattr(simd, name)(x), getattr(np, name)(x), 5e-16, 1e-323)


@given(x=st.floats(-700, 700))
def test_the_rough_versions_keep_eight_digits(x):
    assert simd.rough_exp(x) == pytest.approx(np.exp(x), rel=1e-8, abs=0)
    assert simd.rough_log(np.exp(x)) == pytest.approx(np.log(np.exp(x)), rel=1e-8, abs=0)
    assert np.isnan([simd.rough_exp(np.nan), simd.rough_log(np.nan), simd.rough_log(-1.0)]).all()


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x * pt.cast(x, "int64"),
        lambda x: x * pt.cast(x, "bool"),
        lambda x: pt.cast(x / 3, "float32"),
        lambda x: pt.logaddexp(x, 2 * x),
        lambda x: pt.log1mexp(-x * x - 0.01),
        lambda x: (x > 0) + (x > 1),
        lambda x: pt.maximum(x // 2, x % 2) + pt.clip(x, -1, 2) * pt.sign(x),
        lambda x: pt.round(x) + pt.erf(x) + pt.log1mexp(-pt.abs(x) - 1),
    ],
)
def test_lowering_keeps_pytensors_value(formula):
    x, values = pt.dscalar(), [-1.5, 0.0, 0.4, 2.5]
    reference = pytensor.function([x], formula(x), mode=pytensor.compile.Mode("py", None))
    expected = [float(reference(value)) for value in values]
    np.testing.assert_allclose(numpy_function(formula, 1)(values), expected, rtol=1e-14)


SUMS_AND_PRODUCTS = st.recursive(
    st.sampled_from(["x", "y", -1.0, 1.0, 0.0, -2.5]),
    lambda parts: (
        st.tuples(st.just(operator.neg), parts)
        | st.tuples(st.sampled_from([operator.add, operator.sub, operator.mul]), parts, parts)
        | st.tuples(st.just(operator.truediv), parts, st.sampled_from(["x", (operator.neg, "y")]))
    ),
    max_leaves=12,
)


@given(SUMS_AND_PRODUCTS)
def test_moving_signs_and_dropping_ones_changes_no_value(tree):
    def evaluate(tree, x, y, number):
        if isinstance(tree, tuple):
            return tree[0](*(evaluate(part, x, y, number) for part in tree[1:]))
        return {"x": x, "y": y}[tree] if isinstance(tree, str) else number(np.float64(tree))

    lowered = numpy_function(lambda x, y: evaluate(tree, x, y, pt.constant), 2)
    assert lowered(0.3, -1.7) == evaluate(tree, 0.3, -1.7, float)


def test_an_operation_that_is_not_elementwise_is_refused():
    with pytest.raises(ValueError, match="elementwise"):
        numpy_function(lambda x: pt.stack([x, x]).sum(), 1)


def test_batched_inverse_matches_lapack():
    root = np.random.default_rng(0).normal(size=(200, 4, 6))
    matrices = root @ root.mT - 0.5 * np.eye(4)
    inverse, positive = invert_positive(matrices)
    np.testing.assert_array_equal(positive, np.linalg.eigvalsh(matrices)[:, 0] > 0)
    np.testing.assert_allclose(inverse[positive], np.linalg.inv(matrices[positive]), rtol=1e-8)
