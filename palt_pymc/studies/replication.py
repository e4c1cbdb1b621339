"""One batch of a study: simulate, fit, and record what the table needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from palt_pymc.mle import resampling
from palt_pymc.mle.profile import deviance_at, link_se
from palt_pymc.mle.result import normal_multiple
from palt_pymc.mle.search import Problem, exponential_start
from palt_pymc.models import quantities
from palt_pymc.models.batch import Batch, stage_names, tally
from palt_pymc.models.designs import Model
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.plans import Plan, plan_space
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.simulation import simulate_batch
from palt_pymc.models.space import Space
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array

#: Arrays with a row per replication. A key is a name, or (name, method, level).
Records = dict[Any, Array]


@dataclass(frozen=True)
class Experiment:
    """What a study asks. It is all that a worker is sent."""

    model: Model
    params: Mapping[str, float]
    fitted: Model
    fixed: Mapping[str, float]
    intervals: tuple[str, ...]
    levels: tuple[float, ...]
    resamples: int
    reliability: tuple[float, ...]
    quantiles: tuple[float, ...]
    scales: bool
    bayes: Any

    def targets(self, space: Space, plan: Plan) -> list[Quantity]:
        """The free parameters, then the derived quantities."""
        free = [name for name in space.names if name not in self.fixed]
        found = [quantities.parameters(space, free)]
        if self.scales:
            levels = [
                *(plan.stress or ()),
                *(["use"] if space.model._options["use_stress"] is not None else []),
            ]
            found += [quantities.scale(space, level) for level in levels]
        if self.reliability:
            found.append(quantities.reliability(space, self.reliability, "use"))
        if self.quantiles:
            found.append(quantities.quantile(space, self.quantiles, "use"))
        return found

    def truth(self, plan: Plan) -> dict[str, float]:
        """Each target's true value. Another family's own parameters have none."""
        space = plan_space(self.model, plan)
        point = space.point(self.params)
        known: dict[str, float] = {}
        for quantity in self.targets(space, plan)[1:]:
            known |= dict(zip(quantity.names, quantity.value(point).tolist(), strict=True))
        if self.fitted == self.model:
            known |= self.params
        else:
            known = {k: v for k, v in known.items() if not k.startswith("scale(")}
            known |= {name: self.params[name] for name in self.model._effects}
        wanted = self.targets(plan_space(self.fitted, plan), plan)
        return {name: known.get(name, np.nan) for quantity in wanted for name in quantity.names}


@np.errstate(all="ignore")
def replicate(
    experiment: Experiment, plan: Plan, size: int, seed: np.random.SeedSequence, compiled: bool
) -> Records:
    rng = np.random.default_rng(seed)
    source, space = plan_space(experiment.model, plan), plan_space(experiment.fitted, plan)
    point = source.point(experiment.params)[None]
    batch = simulate_batch(source, point, plan, size, rng)
    stages = tally(space.model, batch)
    problem = Problem(Likelihood(space, batch, compiled), experiment.fixed)
    is_true_family = experiment.fitted == experiment.model
    start = point.repeat(size, axis=0) if is_true_family else exponential_start(space, stages)
    optimum = problem.search(start)
    optimum.point[~optimum.converged] = np.nan

    targets = experiment.targets(space, plan)
    truth = np.array(list(experiment.truth(plan).values()))
    records: Records = {"has_mle": optimum.converged}
    for name, failures in zip(
        stage_names(space.model, stages.conditions), stages.failures.T, strict=True
    ):
        records[f"failures_{name}"] = failures
    records |= _estimates(experiment, space, targets, optimum)
    if {"profile", "calibrated"} & set(experiment.intervals):
        near = start if is_true_family else optimum.point
        parts = [
            deviance_at(problem, optimum, q, q.forth(t), near)
            for q, t in _by_target(targets, truth)
        ]
        records["deviance"] = np.hstack(parts)
    if "profile" in experiment.intervals:
        for level in experiment.levels:
            records["cutoff", "profile", level] = np.full((size, 1), normal_multiple(level) ** 2)
    if {"bootstrap", "calibrated"} & set(experiment.intervals):
        records |= _resample(experiment, plan, problem, targets, optimum, rng, compiled)
    if experiment.bayes:
        records |= _posteriors(experiment, space, batch, targets, rng)
    return records


def _estimates(
    experiment: Experiment, space: Space, targets: list[Quantity], optimum: Optimum
) -> Records:
    """Estimates, delta-method standard errors, and the limits that follow from them."""
    pairs = [link_se(quantity, optimum.point, optimum.covariance) for quantity in targets]
    link, se = (np.hstack(part) for part in zip(*pairs, strict=True))
    estimate = _back(targets, link)
    stretch = (_back(targets, link + 1e-6) - _back(targets, link - 1e-6)) / 2e-6
    free = targets[0].arguments
    covariance = space.link_covariance(optimum.point, optimum.covariance)[:, free][:, :, free]
    own = stretch[:, : len(free)]
    records: Records = {"estimate": estimate, "se": se * stretch}
    records["covariance"] = covariance * own[:, None] * own[:, :, None]
    for level in experiment.levels:
        for name, side in (("lower", -1), ("upper", 1)):
            z = side * normal_multiple(level)
            limit = np.hstack(
                [
                    quantity.back(quantity.wald_limit(optimum.point, centre, z * error))
                    for quantity, (centre, error) in zip(targets, pairs, strict=True)
                ]
            )
            if "log" in experiment.intervals:
                records[name, "log", level] = limit.copy()
            if "wald" in experiment.intervals:
                # As in a fit, only a parameter's Wald limits are on the natural scale.
                limit[:, : len(free)] = (estimate + z * se * stretch)[:, : len(free)]
                records[name, "wald", level] = limit
    return records


def _resample(
    experiment: Experiment,
    plan: Plan,
    problem: Problem,
    targets: list[Quantity],
    optimum: Optimum,
    rng: np.random.Generator,
    compiled: bool,
) -> Records:
    fitted, each = optimum.converged, experiment.resamples
    width = sum(len(quantity) for quantity in targets)
    links, deviances = [np.empty((0, width))], [np.empty((0, width))]
    for refit in resampling.refits(problem, optimum.point[fitted], plan, each, rng, compiled):
        if "bootstrap" in experiment.intervals:
            links.append(np.hstack([refit.links(quantity) for quantity in targets]))
        if "calibrated" in experiment.intervals:
            deviances.append(np.hstack([refit.deviances(quantity) for quantity in targets]))

    def by_replication(parts: list[Array]) -> Array:
        table = np.full((len(fitted), each, width), np.nan)
        table[fitted] = np.vstack(parts).reshape(-1, each, width)
        return table.swapaxes(0, 1)

    records: Records = {}
    estimate = np.hstack([quantity.link(optimum.point) for quantity in targets])
    for level in experiment.levels:
        if "bootstrap" in experiment.intervals:
            limits = _back(
                targets, resampling.bootstrap_limits(estimate, by_replication(links), level)
            )
            records["lower", "bootstrap", level], records["upper", "bootstrap", level] = limits
        if "calibrated" in experiment.intervals:
            cutoff = resampling.order_statistic(by_replication(deviances), level)
            records["cutoff", "calibrated", level] = cutoff
    return records


def _posteriors(
    experiment: Experiment,
    space: Space,
    batch: Batch,
    targets: list[Quantity],
    rng: np.random.Generator,
) -> Records:
    rows = [
        experiment.bayes._summarise(
            space, batch.take(np.array([i])), targets, experiment.levels, rng
        )
        for i in range(len(batch))
    ]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def _by_target(targets: list[Quantity], values: Array) -> Iterator[tuple[Quantity, Array]]:
    """Each target with its own part of the last axis."""
    parts = np.split(values, np.cumsum([len(quantity) for quantity in targets])[:-1], axis=-1)
    return zip(targets, parts, strict=True)


def _back(targets: list[Quantity], link: Array) -> Array:
    return np.concatenate([q.back(part) for q, part in _by_target(targets, link)], axis=-1)
