"""`study`: a Monte Carlo study in one call."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

import joblib
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from palt_pymc.display import Displayed
from palt_pymc.errors import MAX_REPLICATIONS, fraction, one_of, warn, whole
from palt_pymc.families.family import Family
from palt_pymc.mle.result import METHODS
from palt_pymc.models.designs import ConstantStressALT, Model
from palt_pymc.models.plans import Plan, cells, plan_space
from palt_pymc.models.simulation import batch_sizes, worth_compiling
from palt_pymc.numerics.types import Seed
from palt_pymc.studies.replication import Experiment, Records, replicate
from palt_pymc.studies.tabulation import mean, tabulate


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """What `study` returns.

    `table` has a row for each plan and quantity, and `estimates` one for each replication.
    `covariance` is the mean estimated covariance matrix under each plan, and `covariance_mcse` its
    Monte Carlo error. Their ``plan`` is a position in `plans`.
    """

    model: Model
    plans: tuple[Plan, ...]
    levels: tuple[float, ...]
    table: pd.DataFrame
    estimates: pd.DataFrame
    covariance: pd.DataFrame
    covariance_mcse: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def _heading(self) -> str:
        return (
            f"Study of {self.model!r}, {self.table['replications'].iloc[0]:,} replications a plan"
        )

    def _overview(self) -> pd.DataFrame:
        shown = r"^(true|mean|median|mse|sd|mean_se|no_mle|posterior_[a-z]+_mse|coverage_[a-z]+)$"
        return self.table.set_index(["plan", "n", "parameter"]).filter(regex=shown)


def study(
    model: Model,
    params: Mapping[str, float],
    plan: Plan | Sequence[Plan],
    replications: int = 1000,
    seed: Seed = None,
    intervals: str | Sequence[str] = ("wald",),
    n_jobs: int = 1,
    *,
    levels: ArrayLike = 0.95,
    reliability: ArrayLike = (),
    quantiles: ArrayLike = (),
    scales: bool = False,
    fit_family: str | Family | None = None,
    fixed: Mapping[str, float] | None = None,
    bayes: Any = False,
    resamples: int = 199,
    progress: bool | None = None,
) -> Study:
    """Simulate each plan many times at `params`, fit each test, and tabulate the estimators.

    Parameters
    ----------
    intervals, levels
        Methods of `Fit.interval`, and their levels. Columns for a level after the first end in its
        percentage, as in ``coverage_wald_99``.
    n_jobs
        Workers, as in joblib; −1 is all. A seed gives the same table for any number.
    reliability, quantiles, scales
        Also study reliability at these times and these quantiles, at use, and an ALT's scale at
        each stress.
    fit_family, fixed
        Fit another family than the true one, or hold parameters as `fit` does.
    bayes
        True, or a `Bayes`, adds posterior estimators and credible intervals.
    resamples
        Simulated tests for each bootstrap or calibrated interval.
    progress
        By default a long run shows a bar on a terminal or in a notebook.
    """
    plans = (plan,) if not isinstance(plan, Iterable) else tuple(plan)
    if not plans:
        raise ValueError("Give a Plan, or a list of them.")
    for each in plans:
        cells(model, each)
    if scales and not isinstance(model, ConstantStressALT):
        raise ValueError("scales=True is for ConstantStressALT, whose scale depends on the stress.")
    replications = whole("replications", replications, most=MAX_REPLICATIONS)
    fitted = model if fit_family is None else model._with(family=fit_family)
    methods = [intervals] if isinstance(intervals, str) else intervals
    experiment = Experiment(
        model,
        plan_space(model, plans[0]).checked(params),
        fitted,
        plan_space(fitted, plans[0]).checked(fixed or {}),
        tuple(one_of("method", method, METHODS) for method in methods),
        tuple(fraction("A level", level) for level in np.ravel(levels).tolist()),
        whole("resamples", resamples, 39, 100_000),
        tuple(np.ravel(reliability).tolist()),
        tuple(np.ravel(quantiles).tolist()),
        scales,
        _bayes_settings(bayes, fixed),
    )
    truths = [experiment.truth(each) for each in plans]
    all_records = _run(experiment, plans, replications, seed, n_jobs, progress)
    result = _assemble(experiment, plans, truths, all_records)
    warn(result.warnings)
    return result


def _bayes_settings(bayes: Any, fixed: Mapping[str, float] | None) -> Any:
    if bayes is False or bayes is None:
        return None
    from palt_pymc.studies.bayes import Bayes

    if fixed or not (bayes is True or isinstance(bayes, Bayes)):
        raise ValueError("bayes must be True or palt.Bayes(priors=…), and cannot go with fixed=.")
    return Bayes() if bayes is True else bayes


def _run(
    experiment: Experiment,
    plans: Sequence[Plan],
    replications: int,
    seed: Seed,
    n_jobs: int,
    progress: bool | None,
) -> list[Records]:
    """The batches and their seeds depend on the question alone, never on the workers."""
    resampled = {"bootstrap", "calibrated"} & set(experiment.intervals)
    most = 25 if experiment.bayes else 100 if resampled else 2000
    sizes = [batch_sizes(plan, replications, most) for plan in plans]
    entropy = int(np.random.default_rng(seed).integers(2**63))
    fits = replications * (experiment.resamples if resampled else 1)
    tasks = (
        joblib.delayed(replicate)(
            experiment,
            plan,
            size,
            np.random.SeedSequence([entropy, i, j]),
            worth_compiling(plan, fits),
        )
        for i, plan in enumerate(plans)
        for j, size in enumerate(sizes[i])
    )
    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    bar = tqdm(
        total=replications * len(plans), unit="test", disable=not progress, delay=2, leave=False
    )
    all_records = []
    with bar, closing(joblib.Parallel(n_jobs, return_as="generator")(tasks)) as results:
        for own in sizes:
            parts = []
            for part in islice(results, len(own)):
                parts.append(part)
                bar.update(len(part["has_mle"]))
            all_records.append({key: np.concatenate([p[key] for p in parts]) for key in parts[0]})
        next(results, None)
    return all_records


def _assemble(
    experiment: Experiment,
    plans: tuple[Plan, ...],
    truths: list[dict[str, float]],
    all_records: list[Records],
) -> Study:
    tables, rows, covariances, warnings = [], [], [], []
    for i, (plan, truth, records) in enumerate(zip(plans, truths, all_records, strict=True)):
        fitted, names = records["has_mle"], list(truth)
        tables.append(tabulate(records, truth, experiment.levels[0]))
        columns = {"replication": np.arange(len(fitted))}
        columns |= dict(zip(names, records["estimate"].T, strict=True))
        for key, values in records.items():
            if key == "se" or str(key).startswith("posterior_"):
                columns |= {f"{key}_{name}": x for name, x in zip(names, values.T, strict=True)}
            elif values.ndim == 1:
                columns[key] = values
        rows.append(pd.DataFrame(columns))
        for frame in (tables[-1], rows[-1]):
            frame.insert(0, "n", plan.n)
            frame.insert(0, "plan", i)
        free = names[: records["covariance"].shape[1]]
        covariances.append(
            [pd.DataFrame(x, free, free) for x in mean(records["covariance"][fitted])]
        )
        if (lost := int((~fitted).sum())) > 0.01 * len(fitted):
            warnings.append(
                f"Plan {i} (n = {plan.n}): {lost:,} of {len(fitted):,} tests had no finite MLE. "
                "The figures describe the rest."
            )
    covariance, error = (
        pd.concat(dict(enumerate(frames)), names=["plan", "parameter"])
        for frames in zip(*covariances, strict=True)
    )
    table, estimates = (pd.concat(frames, ignore_index=True) for frames in (tables, rows))
    return Study(
        experiment.fitted,
        plans,
        experiment.levels,
        table,
        estimates,
        covariance,
        error,
        tuple(warnings),
    )
