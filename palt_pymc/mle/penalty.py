"""A likelihood times priors, for the MAP. This is the one module of its layer that needs PyMC."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors

from palt_pymc.errors import one_of
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.space import Space
from palt_pymc.numerics.differences import curvature
from palt_pymc.numerics.newton import Local
from palt_pymc.numerics.types import Array

#: For graphs that run a few times, where compiling would cost more than it saves.
UNCOMPILED = Mode(linker="py", optimizer=None)


def checked_priors(space: Space, priors: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(priors, Mapping | None):
        raise TypeError("priors must be a dict, such as {'shape': pm.LogNormal.dist(0, 1)}.")
    for name, prior in (priors or {}).items():
        one_of("parameter", name, space.names)
        operation = getattr(getattr(prior, "owner", None), "op", None)
        is_scalar = isinstance(operation, pm.Distribution) and prior.ndim == 0
        if not is_scalar or not prior.dtype.startswith("float") or _is_in_a_model(prior):
            raise ValueError(
                f"The prior for {name} must be one continuous distribution made with .dist(), such "
                "as pm.LogNormal.dist(0, 1), or palt.between(2, 20)."
            )
    return dict(priors or {})


def _is_in_a_model(prior: Any) -> bool:
    return any(
        x.name and x.owner and isinstance(x.owner.op, pm.Distribution) for x in ancestors([prior])
    )


class Penalised:
    """An objective for `maximise`. Priors are densities on the natural scale, with no Jacobian."""

    def __init__(
        self, likelihood: Likelihood, priors: Mapping[str, Any], fixed: Collection[str]
    ) -> None:
        self._likelihood, self._space = likelihood, likelihood.space
        self._priors = checked_priors(self._space, priors)
        if both := [name for name in self._priors if name in fixed]:
            raise ValueError(f"{both[0]} is fixed, so it cannot have a prior too.")
        self._columns = [self._space.names.index(name) for name in self._priors]
        values = pt.dmatrix()
        terms = [
            pm.logp(prior, values[:, i])
            for i, prior in zip(self._columns, self._priors.values(), strict=True)
        ]
        self._terms = pytensor.function([values], terms, mode=UNCOMPILED)

    def _log_prior(self, u: Array) -> Array:
        natural = self._space.natural(u).reshape(-1, u.shape[-1])
        return np.sum(self._terms(natural), axis=0).reshape(u.shape[:-1])

    def __call__(self, points: Array, which: Array) -> Local:
        parts = zip(
            self._likelihood(points, which)[1:], curvature(self._log_prior, points), strict=True
        )
        return Local(points, *(likelihood + prior for likelihood, prior in parts))

    @np.errstate(all="ignore")
    def into_support(self, start: Array) -> Array:
        natural = self._space.natural(start)
        for i, prior, term in zip(
            self._columns, self._priors.values(), self._terms(natural), strict=True
        ):
            if not np.isfinite(term).all():
                natural[:, i] = support_point(prior).eval(mode=UNCOMPILED)
        return self._space.working(natural)
