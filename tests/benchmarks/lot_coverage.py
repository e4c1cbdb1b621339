"""The table of docs/lots.md: how often a 95% lower bound on a new lot's B10 holds.

python tests/benchmarks/lot_coverage.py [TESTS]
"""

import sys
import warnings

import numpy as np

import palt_pymc as palt

MODEL = palt.Regression("weibull", "log(volts) + (1 | lot)", use={"volts": 1.5})
PARAMS = {"shape": 2, "scale": 500, "log(volts)": -2, "sd(lot)": 0.5}
METHODS = ("wald", "profile", "calibrated")


def coverage(lots, tests):
    plan = palt.Plan(10 * lots, palt.TypeI(150), conditions={"volts": [2, 3]}, lots=lots)
    options = {"quantiles": 0.1, "side": "lower", "resamples": 39, "bayes": True}
    b10 = palt.study(MODEL, PARAMS, plan, tests, 1, METHODS, -1, **options).table.iloc[-1]
    pooled = MODEL.replace(formula="log(volts)")
    fits = (palt.fit(pooled, palt.simulate(MODEL, PARAMS, plan, seed)) for seed in range(tests))
    bounds = [fit.quantile(0.1, side="lower", method="profile").iloc[0, 1] for fit in fits]
    with_lots = [b10[f"coverage_{method}"] for method in (*METHODS, "credible")]
    return np.mean(np.less(bounds, b10["true"])), *with_lots


if __name__ == "__main__":
    warnings.simplefilter("ignore", palt.PaltWarning)
    print(f"| lots | pooled | {' | '.join(METHODS)} | credible |\n{'|---' * 6}|")
    for lots in (5, 8, 20):
        shares = coverage(lots, int(sys.argv[1]) if sys.argv[1:] else 1000)
        print(f"| {lots} | {' | '.join(f'{100 * x:.1f}' for x in shares)} |", flush=True)
