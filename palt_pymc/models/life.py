"""The distribution of time on test under given treatments, in numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from palt_pymc.codegen.lowering import numpy_function
from palt_pymc.models.clocks import Steady, Tensors, Undo
from palt_pymc.models.lifetime import Hazard, Kind, Lifetime
from palt_pymc.models.treatments import Treatment
from palt_pymc.numerics.roots import bisect_positive, solve_rising
from palt_pymc.numerics.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class LifeDistribution:
    """`u` is a sequence of coordinates. They, the times and the treatments all broadcast."""

    lifetime: Lifetime
    treatments: tuple[Treatment, ...]

    @cached_property
    def causes(self) -> list[Self]:
        """Each cause acting alone."""
        return [
            type(self)(replace(self.lifetime, hazards=(hazard,)), (treatment,))
            for hazard, treatment in zip(self.lifetime.hazards, self.treatments, strict=True)
        ]

    @property
    def cost(self) -> tuple[int, int]:
        """See `Treatment.cost`. It is 0 where the columns do not depend on the point."""
        return max(treatment.cost for treatment in self.treatments)

    def _treated(self, treatments: list[Treatment]) -> Self:
        pairs = zip(self.lifetime.hazards, treatments, strict=True)
        hazards = tuple(Hazard(h.family, t.clock, h.slots) for h, t in pairs)
        return type(self)(Lifetime(hazards, self.lifetime.size), tuple(treatments))

    def with_derivatives(self) -> Self:
        return self._treated([treatment.with_derivatives() for treatment in self.treatments])

    def unstressed(self) -> Self:
        """The families themselves."""
        return self._treated([Treatment(Steady(0))] * len(self.treatments))

    @property
    def knots(self) -> Array:
        """Along a first axis, the times in the first period at which the hazard is not smooth."""
        return max((treatment.knots for treatment in self.treatments), key=len)

    @property
    def period(self) -> Array:
        return reduce(np.minimum, (treatment.period for treatment in self.treatments))

    def columns(self, kind: Kind, u: Tensors, t: Any, upper: Any, cause: Any = None) -> list[Any]:
        """What `Lifetime.log_term` takes."""
        pairs = list(zip(self.lifetime.hazards, self.treatments, strict=True))
        times = (t, upper) if kind == "interval" else (t,)
        found = [x for time in times for h, own in pairs for x in own.moment(time, h.effects(u))]
        return found if cause is None else [*found, cause]

    @np.errstate(all="ignore")
    def term(self, kind: Kind, u: Any, t: Any, upper: Any = None, cause: Any = None) -> Array:
        """The log-likelihood of each row. `cause` numbers the cause of each exact failure."""
        columns = self.columns(kind, u, t, upper, cause)
        return _numpy_term(self.lifetime, kind, len(columns))(*u, *columns)

    def graph(self, kind: Kind, u: Tensors, t: Any, upper: Any = None, cause: Any = None) -> Tensor:
        """The same in PyTensor."""
        columns = [pt.as_tensor(x) for x in self.columns(kind, u, t, upper, cause)]
        return self.lifetime.log_term(kind, u, [x.astype("float64") for x in columns])

    def cumulative_hazard(self, u: Any, t: Any) -> Array:
        inside = -self.term("right", u, t)
        return np.where(np.equal(t, 0), 0.0, np.where(np.isposinf(t), np.inf, inside))

    @np.errstate(all="ignore")
    def log_hazard(self, u: Any, t: Any) -> Array:
        if len(self.treatments) > 1:
            return reduce(np.logaddexp, (life.log_hazard(u, t) for life in self.causes))
        h = -self.term("right", u, t)
        near = self.term("exact", u, t) + h
        if (h < 1e7).all():
            return near
        # Far out, log density and log survival cancel; the slope of the hazard's log does not.
        before, after = (self.cumulative_hazard(u, t * np.exp(d)) for d in (-1e-6, 1e-6))
        return np.where(h < 1e7, near, np.log(h / t * np.log(after / before) / 2e-6))

    @np.errstate(all="ignore")
    def shares(self, u: Any, t: Any) -> Array:
        """Along a first axis, the chance that a failure at t has each cause."""
        logs = np.array(np.broadcast_arrays(*(life.log_hazard(u, t) for life in self.causes)))
        weights = np.exp(logs - logs.max(axis=0))
        return np.nan_to_num(weights / weights.sum(axis=0), nan=1 / len(logs))

    @np.errstate(all="ignore")
    def time_at(self, u: Any, h: Any) -> Array:
        """The time on test at which the cumulative hazard reaches h."""
        h = np.asarray(h, dtype=float)
        if len(self.treatments) > 1:
            return self._first_of_several(u, h)
        (hazard,), (treatment,) = self.lifetime.hazards, self.treatments
        family, own = hazard.family, hazard.coordinates(u, treatment.settings)

        def at_use(age: Array) -> Array:
            plain = Hazard(family, Steady(0), tuple(range(len(own))))
            life = LifeDistribution(Lifetime((plain,), len(own)), (Treatment(Steady(0)),))
            return life.cumulative_hazard(own, age)

        def age(h: Array) -> Array:
            if family.inverse is None:
                return bisect_positive(at_use, h)
            return family.inverse(h, *hazard.values(u, treatment.settings, np.exp))

        return treatment.time_at(Undo(at_use, age), h, hazard.effects(u))

    def _first_of_several(self, u: Any, h: Array) -> Array:
        """No cause has passed h by then, and one of them has passed its even share of h."""
        low, high = (
            np.log(reduce(np.minimum, (life.time_at(u, x) for life in self.causes)))
            for x in (h / len(self.causes), h)
        )
        ends = np.clip([low, high], -700, 700)
        root = solve_rising(lambda x: np.log(-self.term("right", u, np.exp(x)) / h), *ends)
        return np.exp(np.where(np.abs(root) < 700, root, high))


@cache
def _numpy_term(lifetime: Lifetime, kind: Kind, n_columns: int) -> Callable[..., Array]:
    p = lifetime.size
    return numpy_function(lambda *x: lifetime.log_term(kind, x[:p], x[p:]), p + n_columns)
