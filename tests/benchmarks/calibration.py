"""Simulation-based calibration, for docs/bayes.md: python -m tests.benchmarks.calibration

Parameters are drawn from the prior, and a censored test from them. If the posterior is right, its
probability below the truth is uniform.
"""

import warnings

import numpy as np
import pymc as pm
from scipy import stats

import palt_pymc as palt
from palt_pymc.papers.settings import PAPERS
from palt_pymc.plans.plan import plan_parameterization
from palt_pymc.plans.simulation import simulate_batch
from palt_pymc.results.confidence import Confidence
from palt_pymc.results.quantities import parameters
from palt_pymc.studies.bayes import Posteriors

UNITS, WIDTH = 30, 0.5


def setting(paper, size, rng):
    model, centre, plan = PAPERS[paper].settings[0]
    priors = {name: pm.LogNormal.dist(np.log(x), WIDTH) for name, x in centre.items()}
    truths = list(centre.values()) * rng.lognormal(0, WIDTH, (size, len(centre)))
    return model, plan(UNITS), priors, truths


def batch_deciles(paper, size, rng):
    """The posterior's decile that holds each truth, from the limits that a study reports."""
    model, plan, priors, truths = setting(paper, size, rng)
    parameterization = plan_parameterization(model, plan)
    batch = simulate_batch(parameterization, parameterization.working(truths), plan, size, rng)
    wanted = [Confidence(level) for level in (0.2, 0.4, 0.6, 0.8)]
    posteriors = Posteriors(
        palt.Bayes(priors), parameterization, batch, [parameters(parameterization)], wanted, rng
    )
    records = posteriors.records(truths, np.full(truths.shape, np.nan))
    limits = [records[end, "credible", x.level] for end in ("lower", "upper") for x in wanted]
    return np.sum([records["posterior_median"], *limits] < truths, axis=0)


def nuts_deciles(paper, size, rng):
    """The same from the truth's rank among 99 thinned draws."""
    model, plan, priors, truths = setting(paper, size, rng)
    ranks = []
    for truth in truths:
        data = palt.simulate(model, dict(zip(priors, truth, strict=True)), plan, rng)
        draws = palt.sample(model, data, priors, 990, 1, rng, tune=400, pointwise=False).idata
        ranks.append((truth > np.array([draws["posterior"][x][0, ::10] for x in priors]).T).sum(0))
    return np.array(ranks) // 10


def p_values(deciles):
    return [stats.chisquare(np.bincount(x, minlength=10)).pvalue for x in deciles.T]


if __name__ == "__main__":
    warnings.simplefilter("ignore", palt.PaltWarning)
    print("| model | parameters | batches, 10,000 tests | NUTS, 500 tests |\n|---|---|---|---|")
    for name, paper in PAPERS.items():
        generator = np.random.default_rng(1)
        found = batch_deciles(name, 10_000, generator), nuts_deciles(name, 500, generator)
        cells = [" / ".join(f"{p:.3f}" for p in p_values(x)) for x in found]
        print(f"| `{name}` | {' / '.join(paper.settings[0].params)} | {' | '.join(cells)} |")
