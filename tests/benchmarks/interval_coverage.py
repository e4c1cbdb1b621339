"""The coverage table of docs/intervals.md: python tests/benchmarks/interval_coverage.py"""

import warnings
from functools import partial

import palt_pymc as palt
from palt_pymc.papers.settings import PAPERS, Setting

METHODS = ("wald", "log", "profile", "bootstrap", "calibrated")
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

if __name__ == "__main__":
    warnings.simplefilter("ignore", palt.PaltWarning)
    print(f"| setting (parameters) | n | no MLE, % | {' | '.join(METHODS)} |\n{'|---' * 8}|")
    for name, (model, params, plan) in SETTINGS.items():
        for n in (20, 30, 100):
            table = palt.study(model, params, plan(n), 4000, 1, METHODS, n_jobs=-1).table
            cells = [" / ".join(f"{100 * x:.1f}" for x in table[f"coverage_{m}"]) for m in METHODS]
            label = f"{name} ({' / '.join(model.parameters)})" if n == 20 else ""
            print(
                f"| {label} | {n} | {table['no_mle'][0] / 40:.1f} | {' | '.join(cells)} |",
                flush=True,
            )
