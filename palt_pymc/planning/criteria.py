"""What a plan is judged by, and the planning values that it is judged at."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from palt_pymc.errors import fraction, one_of
from palt_pymc.mle.estimate import Estimate
from palt_pymc.mle.profile import link_se
from palt_pymc.models import quantities
from palt_pymc.models.designs import ConstantStressALT, Model
from palt_pymc.models.plans import Cell, Plan
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.space import Space
from palt_pymc.numerics.newton import invert_positive
from palt_pymc.numerics.types import Array, Seed
from palt_pymc.planning.information import expected_information, natural_jacobian

#: Parameters by name, or a fit or a posterior to average over.
Guess: TypeAlias = Mapping[str, float] | Estimate

CRITERIA = {
    "gav": "the generalized asymptotic variance",
    "acceleration": "the variance of the log acceleration factor",
    "quantile": "the variance of a log quantile at use",
}
_DRAWS = 200
_CHUNK = 2000


def planning_points(space: Space, guess: Guess, seed: Seed) -> Array:
    """One point for plain values. For an estimate its centre, and then draws from it."""
    if not isinstance(guess, Estimate):
        return space.point(guess)[None]
    theirs, ours = guess.model, space.model
    if (theirs.family, theirs.parameters) != (ours.family, ours.parameters) or any(
        theirs._options.get(key, value) != value
        for key, value in ours._options.items()
        if key in ("tamper", "law")
    ):
        raise ValueError(f"The planning values are of {theirs!r}, which does not match {ours!r}.")
    draws = guess._draws(_DRAWS, np.random.default_rng(seed))
    return space.working(guess._space.natural(np.vstack([guess._centre, draws])))


def criterion_quantity(space: Space, plan: Plan, name: str, p: float) -> Quantity | None:
    """The quantity whose log is to be precise. The GAV has none."""
    model: Model = space.model
    if one_of("criterion", name, CRITERIA) == "gav":
        return None
    if name == "quantile":
        return quantities.quantile(space, fraction("p", p), "use")
    at = max(plan.stress or ()) if isinstance(model, ConstantStressALT) else "accelerated"
    return quantities.acceleration_factor(space, at)


@dataclass(frozen=True)
class Criterion:
    space: Space
    quantity: Quantity | None

    @np.errstate(all="ignore")
    def log_values(self, points: Array, groups: list[Cell]) -> Array:
        """(design, point). It is infinite where a design cannot estimate the model."""
        designs = max(max(np.size(c.n), len(np.atleast_2d(c.condition))) for c in groups)
        values = np.empty(designs * len(points))
        sizes = [np.broadcast_to(c.n, designs) for c in groups]
        conditions = [
            np.broadcast_to(c.condition, (designs, c.condition.shape[-1])) for c in groups
        ]
        for part in np.array_split(np.arange(len(values)), 1 + len(values) // _CHUNK):
            design, u = part // len(points), points[part % len(points)]
            chosen = [
                cell._replace(n=n[design], condition=condition[design])
                for cell, n, condition in zip(groups, sizes, conditions, strict=True)
            ]
            values[part] = self._log_value(u, expected_information(self.space, u, chosen))
        return values.reshape(designs, -1)

    def _log_value(self, u: Array, information: Array) -> Array:
        covariance, regular = invert_positive(information)
        inflation = (covariance * information).diagonal(axis1=1, axis2=2).max(axis=1)
        if self.quantity is None:
            stretch = np.linalg.slogdet(natural_jacobian(self.space, u))[1]
            value = 2 * stretch - np.linalg.slogdet(information)[1]
        else:
            value = 2 * np.log(link_se(self.quantity, u, covariance)[1][:, 0])
        return np.where(regular & (inflation < 1e12) & np.isfinite(value), value, np.inf)

    def averaged(self, points: Array, groups: list[Cell]) -> Array:
        """The mean log criterion of each design. Logs keep one wild draw from deciding the plan."""
        return self.log_values(points, groups).mean(axis=1)
