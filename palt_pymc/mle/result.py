"""A maximum of the likelihood, and the intervals around it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import MAX_REPLICATIONS, NoFiniteMLE, fraction, one_of, warn, whole
from palt_pymc.mle import resampling
from palt_pymc.mle.estimate import Estimate
from palt_pymc.mle.profile import link_se, profile_limits
from palt_pymc.mle.search import Problem
from palt_pymc.models.as_run import plan_as_run
from palt_pymc.models.designs import Model
from palt_pymc.models.plans import Plan
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.simulation import worth_compiling
from palt_pymc.models.space import Space
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed

METHODS = ("wald", "log", "profile", "bootstrap", "calibrated")


def normal_multiple(level: float) -> float:
    return NormalDist().inv_cdf((1 + fraction("level", level)) / 2)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """What `fit` returns. `loglik` has densities on the time scale and no constant."""

    model: Model
    data: LifeData
    loglik: float
    warnings: tuple[str, ...]
    _problem: Problem
    _optimum: Optimum
    _covariance: Array

    @property
    def _space(self) -> Space:  # type: ignore[override]
        return self._problem.space

    @property
    def fixed(self) -> Mapping[str, float]:
        return dict(self._problem.fixed)

    @cached_property
    def _values(self) -> Array:
        natural = self._space.natural(self._optimum.point[0])
        held = self._problem.fixed
        return np.array([held.get(k, x) for k, x in zip(self._space.names, natural, strict=True)])

    @property
    def _stretch(self) -> Array:
        return np.where(self._space.is_positive, self._values, 1)

    @property
    def _index(self) -> pd.Index:
        return _index_of(self._space.names).view()

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._values.copy(), self._index, name="estimate")

    @property
    def se(self) -> pd.Series:
        """Standard errors from the observed information. A fixed parameter has 0."""
        se = self._stretch * np.sqrt(self._covariance.diagonal())
        return pd.Series(se, self._index, name="se")

    @property
    def cov(self) -> pd.DataFrame:
        """The inverse of the observed information, on the natural scale."""
        covariance = self._covariance * np.outer(self._stretch, self._stretch)
        return pd.DataFrame(covariance, self._index, self._index)

    @property
    def _n_free(self) -> int:
        return len(self._space.names) - len(self._problem.fixed)

    @property
    def aic(self) -> float:
        return 2 * self._n_free - 2 * self.loglik

    @property
    def aicc(self) -> float:
        k, spare = self._n_free, self.data.n_units - self._n_free - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """With n the number of units, failed or not."""
        return self._n_free * math.log(self.data.n_units) - 2 * self.loglik

    def interval(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        plan: Plan | None = None,
        replications: int = 1999,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Confidence limits of the parameters, in columns ``lower`` and ``upper``.

        ``"wald"`` is estimate ± z·se, and ``"log"`` the same on the log scale. ``"profile"``
        inverts the likelihood-ratio test. ``"bootstrap"`` (bias-corrected percentiles) and
        ``"calibrated"`` (profile, with a simulated cut-off) run the test's `plan` again; it is read
        from the data where they settle it. A side that never closes is 0 or infinite, and warns.
        """
        if method == "wald":
            half = normal_multiple(level) * self.se.to_numpy()
            limits = np.array([self._values - half, self._values + half])
        else:
            limits = np.array([self._values, self._values])
            free = self._problem.free_parameters()
            options: Any = {
                "method": method,
                "plan": plan,
                "replications": replications,
                "seed": seed,
            }
            limits[:, free.arguments] = self._bounds(free, level, **options)[1:]
        return pd.DataFrame(limits.T, self._index, _LIMITS)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates and standard errors, with Wald and profile limits side by side."""
        limits = [self.interval(level, name).add_prefix(f"{name}_") for name in ("wald", "profile")]
        return pd.concat([self.params, self.se, *limits], axis=1)

    def _overview(self) -> pd.DataFrame:
        return pd.concat([self.params, self.se, self.interval().add_prefix("wald_")], axis=1)

    @property
    def _heading(self) -> str:
        return f"{super()._heading}; log-likelihood {self.loglik:.6g}"

    def _bounds(
        self, quantity: Quantity, level: float, method: str = "wald", **simulation: Any
    ) -> tuple[Array, Array, Array]:
        z, optimum = normal_multiple(level), self._optimum
        if unknown := set(simulation) - {"plan", "replications", "seed"}:
            raise TypeError(f"Unknown option {unknown.pop()!r}. See Fit.interval for the options.")
        estimate, se = (x[0] for x in link_se(quantity, optimum.point, optimum.covariance))
        if one_of("method", method, METHODS) in ("wald", "log") or not self._n_free:
            half = z * np.nan_to_num(se, nan=np.inf)
            limits = quantity.wald_limit(self._centre, estimate, np.array([-half, half]))
        elif method == "bootstrap":
            links = [refit.links(quantity) for refit in self._refits(**simulation)]
            limits = resampling.bootstrap_limits(estimate, np.vstack(links), level)
        else:
            cutoff = np.full(len(quantity), z**2)
            if method == "calibrated":
                deviances = [refit.deviances(quantity) for refit in self._refits(**simulation)]
                cutoff = resampling.order_statistic(np.vstack(deviances), level)
            limits = profile_limits(self._problem, optimum, quantity, cutoff)
        warn(
            f"The {method} interval for {quantity.names[i]} never closes "
            f"{('below', 'above')[side]}: at this level the data set no bound on that side."
            for side, i in np.argwhere(np.isinf(limits) & np.isfinite(estimate))
        )
        with np.errstate(over="ignore"):
            return quantity.back(estimate), quantity.back(limits[0]), quantity.back(limits[1])

    def _refits(
        self, plan: Plan | None = None, replications: int = 1999, seed: Seed = None
    ) -> Iterator[resampling.Refit]:
        """Batches of this test simulated at the estimates, and fitted."""
        if self._problem.with_prior:
            raise ValueError("A fit with priors has no bootstrap. Use palt.sample for its bounds.")
        plan = plan_as_run(self.model, self.data, plan)
        replications = whole("replications", replications, 39, MAX_REPLICATIONS)
        rng, failed = np.random.default_rng(seed), 0
        point, compiled = self._optimum.point, worth_compiling(plan, replications)
        for refit in resampling.refits(self._problem, point, plan, replications, rng, compiled):
            failed += int((~refit.optimum.converged).sum())
            yield refit
        if failed > replications - 20:
            raise NoFiniteMLE("Hardly any simulated test has a finite MLE. Use profile intervals.")
        if failed > 0.025 * replications:
            warn([f"{failed} of {replications} simulated tests had no finite MLE."])

    @property
    def _centre(self) -> Array:
        return self._optimum.point[0]

    def _draws(self, size: int, rng: np.random.Generator) -> Array:
        """Working coordinates drawn from the normal approximation."""
        point, covariance = self._optimum.point[0], self._optimum.covariance[0]
        return rng.multivariate_normal(point, covariance, size, method="eigh", check_valid="ignore")


_index_of = cache(pd.Index)  # building one takes a tenth of a fit's time
_LIMITS = pd.Index(["lower", "upper"])
