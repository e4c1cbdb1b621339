import numpy as np
import pytest

import palt_pymc as palt
from palt_pymc.likelihood.batch import as_batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from tests import oracle


def every_kind_of_row(plan):
    """Exact (one at a change time), right, left, across two changes, and late entry."""
    stress = plan.stress and [plan.stress[i % len(plan.stress)] for i in range(8)]
    return palt.LifeData.from_intervals(
        lower=[0.4, 1.0, 1.3, 1.9, 2.2, 0, 0.5, 1.5],
        upper=[0.4, 1.0, 1.3, 1.9, np.inf, 0.8, 1.6, np.inf],
        count=[1, 2, 1, 1, 4, 2, 3, 1],
        accelerated=[0, 1] * 4,
        stress=stress,
        entry=[0, 0, 0.2, 1.1, 0, 0, 0.3, 1.4],
    )


@pytest.mark.parametrize("design", oracle.BASIC_FIRST)
@pytest.mark.parametrize("family", palt.FAMILIES)
def test_value_and_derivatives_match_scipy_and_finite_differences(family, design):
    model, params, plan = oracle.case(family, design)
    data = every_kind_of_row(plan)
    parameterization = Parameterization.for_data(model, data)
    u, likelihood = (
        parameterization.point(params),
        Likelihood(parameterization, as_batch(model.specification, data)),
    )

    def local(u):
        return likelihood(u[None], np.zeros(1, int))

    assert local(u).value[0] == pytest.approx(oracle.loglik(model, params, data), rel=1e-9)
    gradient, hessian = oracle.derivatives(lambda u: local(u).value[0], u, 1e-4)
    np.testing.assert_allclose(local(u).gradient[0], gradient, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(local(u).hessian[0], hessian, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: palt.StepStressPALT("weibull", -1), "tau must be a positive"),
        (lambda: palt.StepStressPALT("weibull", [2, 1]), "rising order"),
        (lambda: palt.StepStressPALT("weibull", 1, "rate"), "time, hazard"),
        (lambda: palt.ConstantStressALT("weibull", "arrhenius", 20), "temperature unit"),
        (lambda: palt.ConstantStressALT("weibull", "arrhenius", -300, "C"), "range"),
        (lambda: palt.ConstantStressALT("weibull", use_stress=20, unit="C"), "temperature laws"),
        (lambda: palt.ConstantStressALT("weibull", use_stress=[1, 2]), "one per law"),
    ],
)
def test_an_impossible_model_is_refused(build, reason):
    with pytest.raises(ValueError, match=reason):
        build()


@pytest.mark.parametrize(
    ("model", "columns", "reason"),
    [
        (palt.StepStressPALT("weibull", 9), {}, "no unit reached"),
        (palt.ConstantStressPALT("weibull"), {}, "group"),
        (palt.ConstantStressPALT("weibull"), {"accelerated": [1, 1, 1]}, "one group"),
        (palt.ConstantStressALT("weibull"), {"stress": [2, 2, 2]}, "single stress level"),
        (palt.ConstantStressALT("weibull"), {"stress": [1, 0, 2]}, "Row 2"),
        (
            palt.ConstantStressALT("weibull", ["inverse_power"] * 2),
            {"stress": [[1, 2], [2, 4], [3, 6]]},
            "together",
        ),
    ],
)
def test_data_that_do_not_suit_the_model_are_refused(model, columns, reason):
    with pytest.raises(palt.DataError, match=reason):
        palt.fit(model, palt.LifeData([1, 2, 3], [1, 1, 1], **columns))
