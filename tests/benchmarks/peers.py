"""The same fits in other packages. Each returns (shape, scale, acceleration) and its intervals."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

TAU = 60


def surpyval_groups(time, failed, accelerated):
    import surpyval

    model = surpyval.AFT(surpyval.LogLogistic)
    return _surpyval(model.fit(x=time, Z=accelerated[:, None] * 1.0, c=1 - failed))


def surpyval_step(time, failed, _):
    import surpyval

    late, unit = time > TAU, np.arange(len(time))
    return _surpyval(
        surpyval.WeibullAFT.fit_tvc(
            i=np.r_[unit, unit[late]],
            xl=np.r_[0 * time, np.full(late.sum(), TAU)],
            xr=np.r_[np.minimum(time, TAU), time[late]],
            c=np.r_[np.where(late, 1, 1 - failed), 1 - failed[late]],
            Z=np.r_[0 * time, np.ones(late.sum())][:, None],
        )
    )


def surpyval_law(time, failed, tau, levels):
    """A row for each step that a unit entered. It returns (shape, C, P)."""
    import surpyval

    edges = np.array([0, *tau, np.inf])
    unit, step = np.nonzero(time[:, None] > edges[:-1])
    is_last = time[unit] <= edges[step + 1]
    fit = surpyval.AFT(surpyval.Weibull).fit_tvc(
        i=unit,
        xl=edges[step],
        xr=np.minimum(time[unit], edges[step + 1]),
        c=1 - (is_last & failed[unit]),
        Z=np.log(levels)[step, None],
    )
    (shape, scale, factor), errors = _surpyval(fit)
    return np.array([shape, scale, np.log(factor)]), errors


def _surpyval(fit):
    scale, shape, effect = fit.params
    errors = fit.standard_errors
    return np.array([shape, scale, np.exp(effect)]), errors() if callable(errors) else errors


def lifelines_groups(time, failed, accelerated):
    from lifelines import LogLogisticAFTFitter

    frame = pd.DataFrame({"time": time, "failed": failed, "group": accelerated * 1.0})
    fit = LogLogisticAFTFitter().fit(frame, "time", "failed")
    logs = fit.params_[[("beta_", "Intercept"), ("alpha_", "Intercept"), ("alpha_", "group")]]
    return np.exp(logs.to_numpy() * [1, 1, -1]), fit.standard_errors_


def lifelines_regression(frame):
    """The Weibull's coefficients, for the columns after time and failed."""
    from lifelines import WeibullAFTFitter

    columns = list(frame)[2:]
    fit = WeibullAFTFitter().fit(frame, "time", "failed", formula=" + ".join(columns))
    return fit.params_["lambda_"][columns].to_numpy(), fit.standard_errors_


def survreg(frame, family, repeats):
    """Its sigma and coefficients, and seconds a fit, timed inside R; or None without R."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        frame.astype(float).to_csv(Path(folder, "data.csv"), index=False)
        script = f"""
            library(survival); d <- read.csv('data.csv')
            one <- function() survreg(Surv(time, failed) ~ ., d, dist = '{family}')
            fit <- one(); took <- system.time(for (i in 1:{repeats}) one())[['elapsed']]
            cat(fit$scale, coef(fit), took / {repeats})"""
        Path(folder, "fit.R").write_text(script)
        done = subprocess.run(["Rscript", "fit.R"], cwd=folder, capture_output=True, check=True)
    *estimates, seconds = map(float, done.stdout.split())
    return np.array(estimates), seconds


def survreg_groups(time, failed, accelerated, repeats):
    frame = pd.DataFrame({"time": time, "failed": failed, "group": accelerated})
    if not (result := survreg(frame, "loglogistic", repeats)):
        return None
    (sigma, intercept, effect), seconds = result
    return np.array([1 / sigma, np.exp(intercept), np.exp(-effect)]), seconds


def lots_by_hand_in_pymc(time, failed, lot, seed):
    """That model with a shift for each lot, not centred."""
    import pymc as pm

    with pm.Model():
        shape = pm.LogNormal("shape", 0, 1.5)
        median_lot = pm.LogNormal("scale", np.log(time.sum() / failed.sum()), 3)
        acceleration = pm.LogNormal("acceleration", 0, 3)
        shifts = pm.HalfNormal("sd", 2) * pm.Normal("z", shape=int(lot.max()) + 1)
        scale = median_lot * pm.math.exp(shifts[lot])
        age = np.minimum(time, TAU) + acceleration * np.maximum(time - TAU, 0)
        hazard = shape / scale * (age / scale) ** (shape - 1) * acceleration ** (time > TAU)
        pm.Potential("loglik", (failed * pm.math.log(hazard) - (age / scale) ** shape).sum())
        return pm.sample(1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)


def by_hand_in_pymc(time, failed, sampler, seed):
    """The step-stress Weibull model under our default priors, as a PyMC user would write it."""
    import pymc as pm

    with pm.Model():
        shape = pm.LogNormal("shape", 0, 1.5)
        scale = pm.LogNormal("scale", np.log(time.sum() / failed.sum()), 3)
        acceleration = pm.LogNormal("acceleration", 0, 3)
        age = np.minimum(time, TAU) + acceleration * np.maximum(time - TAU, 0)
        hazard = shape / scale * (age / scale) ** (shape - 1) * acceleration ** (time > TAU)
        pm.Potential("loglik", (failed * pm.math.log(hazard) - (age / scale) ** shape).sum())
        return pm.sample(1000, chains=4, nuts_sampler=sampler, random_seed=seed, progressbar=False)
