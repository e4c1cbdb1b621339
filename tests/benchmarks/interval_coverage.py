"""The tables of docs/intervals.md.

python tests/benchmarks/interval_coverage.py [parameters] [b10]
"""

import sys
import warnings
from functools import partial

import palt_pymc as palt
from palt_pymc.papers.settings import PAPERS, Setting

METHODS = ("wald", "log", "profile", "percentile", "bootstrap", "bootstrap_t", "calibrated")
SETTINGS = {
    "Weibull, step": Setting(
        palt.StepStressPALT("weibull", 60),
        {"shape": 1.5, "scale": 100, "acceleration": 3},
        partial(palt.Plan, censoring=palt.TypeI(90)),
    ),
    "Log-logistic, groups": PAPERS["loglogistic"].settings[1],
    "Birnbaum–Saunders, ALT": PAPERS["birnbaum_saunders"].settings[0],
    "Rayleigh, step": PAPERS["rayleigh"].settings[0],
    "Burr XII, step": PAPERS["burr12"].settings[0],
    "Lomax, step": PAPERS["lomax"].settings[0],
}


def print_tables(title, sizes, cell, **options):
    columns = [*METHODS, "credible"]
    print(f"\n{title}\n\n| setting | n | no MLE, % | {' | '.join(columns)} |\n{'|---' * 11}|")
    for name, (model, params, plan) in SETTINGS.items():
        for n in sizes:
            study = palt.study(model, params, plan(n), 4000, 1, METHODS, -1, bayes=True, **options)
            cells = [cell(100 * study.table[f"coverage_{x}"]) for x in columns]
            lost = study.table["no_mle"][0] / 40
            print(f"| {name * (n == 20)} | {n} | {lost:.1f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", palt.PaltWarning)
    asked = sys.argv[1:] or ["parameters", "b10"]
    if "parameters" in asked:
        print_tables("Parameters", (20, 30, 100), lambda x: " / ".join(map("{:.1f}".format, x)))
    if "b10" in asked:
        options = {"quantiles": 0.1, "side": "lower"}
        print_tables("Lower bound on B10", (20, 30), lambda x: f"{x.iloc[-1]:.1f}", **options)
