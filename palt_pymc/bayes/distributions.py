"""The censored likelihoods as PyMC distributions."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import floatX
from pytensor.tensor.random.op import RandomVariable

from palt_pymc.bayes.compat import new_variable
from palt_pymc.errors import one_of
from palt_pymc.families.family import Family
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.terms import Kind
from palt_pymc.models.catalog import ConstantStressPALT, StepStressPALT, Unaccelerated
from palt_pymc.models.model import Model
from palt_pymc.numerics.types import Array, Tensor

# Lives are drawn by vectorised NumPy on purpose, so this says nothing that a user can act on.
warnings.filterwarnings("ignore", "Numba will use object mode to run LifeRV")


class LifeRV(RandomVariable):
    """Inputs: working coordinates, `width` numbers of the condition, then the `extras`."""

    name = "life"
    dtype = "floatX"
    _print_name = ("Life", r"\operatorname{Life}")
    __props__ = (*RandomVariable.__props__, "parameterization", "width", "extras")

    def __init__(
        self, parameterization: Parameterization, width: int, extras: tuple[str, ...], **kwargs: Any
    ) -> None:
        self.parameterization, self.width, self.extras = parameterization, width, extras
        n_inputs = len(parameterization.names) + width + len(extras)
        super().__init__(**kwargs | {"signature": ",".join(["()"] * n_inputs) + "->()"})

    def split(self, inputs: Any) -> tuple[Any, Any, dict[str, Any]]:
        p = len(self.parameterization.names)
        u, condition, extras = inputs[:p], inputs[p : p + self.width], inputs[p + self.width :]
        return u, condition, dict(zip(self.extras, extras, strict=True))

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Array:
        inputs, size = inputs[:-1], inputs[-1]
        u, condition, extras = self.split(inputs)
        u = np.stack(np.broadcast_arrays(*u), axis=-1)
        if not np.isfinite(u).all():
            raise ValueError("A life cannot be drawn: a parameter that must be positive is not.")
        h = rng.standard_exponential(np.broadcast(*inputs).shape if size is None else tuple(size))
        conditions = np.stack(np.broadcast_arrays(*condition), -1) if condition else np.empty(0)
        on_test = self.parameterization.on_test(conditions)
        if "entry" in extras:
            h = h + on_test.cumulative_hazard(u, extras["entry"])
        life = on_test.time_at(u, h)
        if "upper" in extras:
            life = np.where(
                (extras["lower"] < life) & (life <= extras["upper"]), extras["upper"], life
            )
        return np.minimum(life, extras.get("censor_at", np.inf))


@_logprob.register(LifeRV)
def _life_logp(op: LifeRV, values: Any, rng: Any, size: Any, *inputs: Tensor, **_: Any) -> Tensor:
    (value,), (u, condition, extras) = values, op.split(inputs)
    conditions = pt.stack(pt.broadcast_arrays(*condition), axis=-1) if condition else np.empty(0)
    on_test = op.parameterization.on_test(conditions)

    def term(kind: Kind, *times: Tensor) -> Tensor:
        return on_test.terms(kind, *times).expand(u, order=0).value

    # Unused branches get a harmless time, since a NaN in one would leak into the gradient.
    t = pt.switch(value > 0, value, 1.0)
    logp = pt.switch(value > 0, term("exact", t), -np.inf)
    if "upper" in extras:
        lower, upper = extras["lower"], extras["upper"]
        hidden = (lower < value) & (value <= upper)
        end = pt.switch(hidden, upper, t)
        has_start = hidden & (lower > 0)
        within = term("interval", pt.switch(has_start, lower, end / 2), end)
        logp = pt.switch(hidden, pt.switch(has_start, within, term("left", end)), logp)
    if "censor_at" in extras:
        log_survival = pt.switch(value > 0, term("right", t), 0)
        survived = pt.switch(pt.eq(value, extras["censor_at"]), log_survival, -np.inf)
        logp = pt.switch(value < extras["censor_at"], logp, survived)
    if "entry" in extras:
        late = extras["entry"] > 0
        logp += pt.switch(late, term("entry", pt.switch(late, extras["entry"], t)), 0)
        logp = pt.switch(value < extras["entry"], -np.inf, logp)
    if "count" in extras:
        logp *= extras["count"]
    return check_parameters(logp, *(pt.abs(x) < np.inf for x in u), msg="parameters > 0")


@_support_point.register(LifeRV)
def _life_support_point(op: LifeRV, rv: Tensor, rng: Any, size: Any, *inputs: Tensor) -> Tensor:
    u, _, extras = op.split(inputs)
    point = pt.exp(op.parameterization.regressions[0].intercept(u)) + extras.get("entry", 0)
    return pt.full(rv.shape, pt.minimum(point, extras.get("censor_at", np.inf)))


def _draw(*inputs: Tensor, operation: LifeRV, **options: Any) -> Tensor:
    return new_variable(operation, *inputs, **options)


class LifeOnTest(PositiveContinuous):
    """Any one cause, at constant stress or under steps, in working coordinates."""

    rv_type = LifeRV
    rv_op = staticmethod(_draw)

    @classmethod
    def dist(cls, *arguments: Any, **kwargs: Any) -> Tensor:
        return cls._from_coordinates(*arguments, **kwargs)

    @classmethod
    def _from_coordinates(
        cls,
        parameterization: Parameterization,
        u: Sequence[Tensor],
        condition: Sequence[Tensor],
        censor_at: Tensor = None,
        interval: tuple[Tensor, Tensor] | None = None,
        entry: Tensor = None,
        count: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        lower, upper = (None, None) if interval is None else interval
        given = {
            "censor_at": censor_at,
            "lower": lower,
            "upper": upper,
            "entry": entry,
            "count": count,
        }
        extras = {name: x for name, x in given.items() if x is not None}
        inputs = [*u, *map(_tensor, [*condition, *extras.values()])]
        operation = LifeRV(parameterization, len(condition), tuple(extras))
        return super().dist(inputs, operation=operation, **kwargs)

    @classmethod
    def _dist(
        cls, model: Model, params: Mapping[str, Tensor], condition: list[Tensor], **kwargs: Any
    ) -> Tensor:
        conditions = model.specification.history.planned(None)
        parameterization = Parameterization.for_levels(model, conditions)
        for name in params:
            one_of("parameter", name, parameterization.names)
        if missing := [name for name in parameterization.names if name not in params]:
            raise ValueError(f"params also needs {', '.join(missing)}.")
        pairs = zip(parameterization.links, parameterization.names, strict=True)
        u = parameterization.from_links([link(_tensor(params[name])) for link, name in pairs])
        return cls._from_coordinates(parameterization, u, condition, **kwargs)


def _tensor(x: Any) -> Tensor:
    return floatX(x if hasattr(x, "owner") else pt.as_tensor(np.asarray(x, dtype=float)))


class StepStressLife(LifeOnTest):
    """Time on test in a step-stress PALT: S(t) = S₀(t) to τ, then S₀(τ + β(t − τ)), for t > 0.

    Parameters
    ----------
    family, tau, tamper
        As in `StepStressPALT`. A list or tuple of `tau` means several steps; an array or a tensor
        is one change time for each row.
    params
        The model's parameters by name. They broadcast against the rows.
    censor_at
        A longer life is recorded as this time, and counts as a survivor. Infinity is no censoring.
    interval
        ``(lower, upper)``: a life in between is recorded as `upper`. Equal ends are no censoring.
    entry
        The unit is known to have lived this long.
    count
        The row stands for this many units, which multiplies its logp. A draw is of one unit.
    **kwargs
        Those of any PyMC distribution, such as ``observed`` and ``dims``.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     params = {"scale": pm.LogNormal("scale", 4), "acceleration": pm.LogNormal("factor", 1)}
    ...     life = palt.StepStressLife(
    ...         "life", "exponential", params, tau=60, censor_at=90, observed=[35, 72, 90]
    ...     )
    """

    rv_type = LifeRV
    rv_op = staticmethod(_draw)

    @classmethod
    def dist(
        cls,
        family: str | Family,
        params: Mapping[str, Tensor],
        tau: Tensor,
        tamper: str = "time",
        **kwargs: Any,
    ) -> Tensor:
        steps = list(tau) if isinstance(tau, list | tuple) else [tau]
        plain = all(isinstance(step, int | float) for step in steps)
        model = StepStressPALT(family, steps if plain else range(1, len(steps) + 1), tamper)
        return cls._dist(model, params, steps, **kwargs)


class ConstantStressLife(LifeOnTest):
    """Time on test at constant stress: S(t) = S₀(t) at use and S₀(βt) if `accelerated`, for t > 0.

    Without `accelerated` there is no ``acceleration``: give each row its own scale for any
    life–stress law.

    Parameters
    ----------
    family, params, censor_at, interval, entry, count, **kwargs
        As in `StepStressLife`.
    accelerated
        Whether each row is in the accelerated group.

    Examples
    --------
    >>> import pymc as pm
    >>> life = palt.ConstantStressLife.dist("weibull", {"shape": 2, "scale": 1}, censor_at=1)
    >>> float(pm.logp(life, 1).eval())
    -1.0
    """

    rv_type = LifeRV
    rv_op = staticmethod(_draw)

    @classmethod
    def dist(
        cls,
        family: str | Family,
        params: Mapping[str, Tensor],
        accelerated: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        if accelerated is None:
            return cls._dist(Unaccelerated(family), params, [], **kwargs)
        return cls._dist(ConstantStressPALT(family), params, [accelerated], **kwargs)
