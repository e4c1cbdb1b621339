"""The table of docs/lots.md: how often a 95% lower bound on a new lot's B10 holds.

python tests/benchmarks/lot_coverage.py [METHOD ...]
"""

import sys
import warnings

import numpy as np

import palt_pymc as palt

MODEL = palt.Regression("weibull", "log(volts) + (1 | lot)", use={"volts": 1.5})
PARAMS = {"shape": 2, "scale": 500, "log(volts)": -2, "sd(lot)": 0.5}
LOTS = (5, 8, 20)
TESTS = {"pooled": 2000, "wald": 2000, "profile": 2000, "credible": 1000, "calibrated": 1000}


def coverage(method, lots):
    plan = palt.Plan(10 * lots, palt.TypeI(150), conditions={"volts": [2, 3]}, lots=lots)
    if method == "pooled":
        tests = [palt.simulate(MODEL, PARAMS, plan, seed) for seed in range(TESTS[method])]
        truth = palt.fit(MODEL, tests[0], fixed=PARAMS).quantile(0.1).iloc[0, 0]
        fits = (palt.fit(MODEL.replace(formula="log(volts)"), test) for test in tests)
        bounds = [fit.quantile(0.1, side="lower", method="profile").iloc[0, 1] for fit in fits]
        return np.mean(np.less(bounds, truth))
    options = {"bayes": True} if method == "credible" else {"intervals": method, "resamples": 39}
    study = palt.study(
        MODEL, PARAMS, plan, TESTS[method], 1, quantiles=0.1, side="lower", **options
    )
    return study.table[f"coverage_{method}"].iloc[-1]


if __name__ == "__main__":
    warnings.simplefilter("ignore", palt.PaltWarning)
    for method in sys.argv[1:] or TESTS:
        for lots in LOTS:
            share = 100 * coverage(method, lots)
            print(f"{method}, {lots} lots: {share:.1f}% of {TESTS[method]} tests", flush=True)
