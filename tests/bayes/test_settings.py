import pytest

import palt_pymc as palt


@pytest.mark.parametrize(
    "settings",
    [
        {"cores": 0},
        {"cores": -1},
        {"cores": 1.5},
        {"cores": "all"},
        {"draws": 10**7, "chains": 1000},
        {"tune": 10**7},
        {"pointwise": "no"},
        {"pointwise": True, "draws": 2 * 10**6},
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_by_name(step_fit, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        palt.sample(step_fit.model, step_fit.data, **settings)


@pytest.mark.parametrize("name", ["draws", "chains", "tune"])
def test_a_study_refuses_one_before_it_runs(name):
    with pytest.raises(ValueError, match=name):
        palt.Bayes(**{name: 0})


def test_whole_floats_and_spare_cores_change_nothing(step_fit):
    plain, loose = (
        palt.sample(step_fit.model, step_fit.data, draws=size, tune=size, cores=cores, seed=1)
        for size, cores in ((50, 1), (50.0, 10**6))
    )
    assert plain.estimate().equals(loose.estimate())
