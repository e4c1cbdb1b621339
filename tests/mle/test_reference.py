"""Fits of published data, against an independent SciPy likelihood and R's survreg."""

import json

import numpy as np
import pytest

import palt_pymc as palt

CASES = {"fits": 91, "varying_stress": 20, "causes": 10}


REGRESSIONS = {"regression": 16, "lots": 9}


def model_of(case):
    if "causes" in case:
        causes = {name: model_of(own) for name, own in case["causes"].items()}
        return palt.CompetingCauses(causes, case["shared"])
    return getattr(palt, case["model"])(case["family"], **case["options"])


@pytest.mark.parametrize(("name", "index"), [(k, i) for k, n in CASES.items() for i in range(n)])
def test_fit_matches_the_reference(shared, name, index):
    case = json.loads((shared / "reference" / f"{name}.json").read_text())[index]
    model, data = model_of(case), palt.read_data(shared / "data" / case["data"])
    if not case["finite_mle"]:
        with pytest.raises(palt.NoFiniteMLE):
            palt.fit(model, data)
        return
    fit = palt.fit(model, data)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    found, expected = fit.params.to_dict(), dict(case["params"])
    if name == "varying_stress":  # C lies far from the data, so its log is what they settle
        found["C"], expected["C"] = np.log(found["C"]), np.log(expected["C"])
    assert found == pytest.approx(expected, rel=1e-4, abs=0)
    assert fit.se.to_dict() == pytest.approx(case["se"], rel=1e-3, abs=0)
    estimate, _, upper = fit.quantile(0.1).iloc[0]
    b10 = {"estimate": estimate, "se_of_log": np.log(upper / estimate) / 1.959964}
    assert b10 == pytest.approx(case["b10"], rel=1e-3, abs=0)
    if expected := case.get("profile_95"):
        limits = fit.interval(method="profile").loc[list(expected)]
        np.testing.assert_allclose(limits, list(expected.values()), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "index"), [(k, i) for k, n in REGRESSIONS.items() for i in range(n)]
)
def test_regression_matches_the_reference(shared, name, index):
    case = json.loads((shared / "reference" / f"{name}.json").read_text())[index]
    fit = palt.fit(model_of(case), palt.read_data(shared / "data" / case["data"]))
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert len(fit.params) == case["n_parameters"]
    assert fit.params[list(case["params"])].to_dict() == pytest.approx(case["params"], rel=1e-4)
    p = case["quantile"]["p"]
    estimate, _, upper = fit.quantile(p).iloc[0]
    life = {"p": p, "estimate": estimate, "se_of_log": np.log(upper / estimate) / 1.959964}
    assert life == pytest.approx(case["quantile"], rel=1e-3, abs=0)
