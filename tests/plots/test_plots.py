import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import palt_pymc as palt
from palt_pymc.plots.empirical import curves
from tests import oracle


def drawn(plot, *arguments, **options):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return ax


def test_kaplan_meier_matches_scipy(step_data):
    (curve,) = curves(palt.Unaccelerated("weibull"), step_data)
    expected = stats.ecdf(stats.CensoredData.right_censored(step_data.time, ~step_data.failed))
    np.testing.assert_allclose(curve.survival, expected.sf.evaluate(curve.time))


def test_turnbull_is_the_life_table_under_common_inspections():
    data = palt.LifeData.from_intervals([0, 1, 1, 2], [1, None, 2, None], [2, 4, 1, 3])
    (curve,) = curves(palt.Unaccelerated("weibull"), data)
    np.testing.assert_allclose(curve.survival, [0.8, 0.8 * 0.75], atol=1e-6)


@pytest.mark.parametrize("scheme", [palt.TypeI(2), palt.Inspections([0.3, 0.7, 1, 1.3, 2])])
@pytest.mark.parametrize("design", ["unaccelerated", "groups", "hazard", "two"])
def test_life_plots_draw_the_fit(design, scheme):
    model, params, plan = oracle.case("weibull", design, 90, scheme)
    fit = palt.fit(model, palt.simulate(model, params, plan, seed=1))
    for plot, verb in ((palt.plot_reliability, fit.reliability), (palt.plot_hazard, fit.hazard)):
        t, y = drawn(plot, fit).lines[0].get_data()
        np.testing.assert_allclose(y, verb(t)["estimate"])
    assert drawn(palt.plot_survival, fit).lines[1].get_drawstyle() == "steps-post"
    t, y = map(np.asarray, drawn(palt.plot_probability, fit).lines[0].get_data())
    if design != "hazard":
        np.testing.assert_allclose(np.diff(y) / np.diff(np.log(t)), 1, rtol=1e-6)
    if design == "two":
        assert drawn(palt.plot_life_stress, fit, stress=1).lines[0].get_ydata()[0] == pytest.approx(
            fit.quantile(0.1).iloc[0, 0]
        )


def test_the_profile_crosses_its_cutoff_at_the_limits(step_fit):
    x, y = drawn(palt.plot_profile, step_fit, "scale").lines[0].get_data()
    limits = step_fit.interval(method="profile").loc["scale"]
    np.testing.assert_allclose(np.interp(limits, x, y), np.exp(-3.8415 / 2), rtol=0.01)


def test_posterior_study_and_plan_plots(step_fit, step_posterior):
    assert drawn(palt.plot_posterior, step_posterior, step_fit).get_xlabel() == "acceleration"
    assert 60 in drawn(palt.plot_survival, step_posterior).lines[-1].get_xdata()
    plans = [palt.Plan(n, palt.TypeI(90)) for n in (50, 100)]
    study = palt.study(step_fit.model, oracle.STEP, plans, 50, seed=1)
    for statistic, column in (("bias", "bias"), ("mse", "mse"), ("coverage", "coverage_wald")):
        assert (
            drawn(palt.plot_study, study, statistic).lines[0].get_ydata().tolist()
            == study.table[column][::3].tolist()
        )
    best = palt.optimal_plan(step_fit.model, oracle.STEP, plans[0])
    assert drawn(palt.plot_plan, best).lines[0].get_ydata().min() == pytest.approx(
        best.value, rel=1e-3
    )
    for result in (step_fit, step_posterior, study, best):
        assert "<table" in result._repr_html_() and "accelerat" in repr(result)
