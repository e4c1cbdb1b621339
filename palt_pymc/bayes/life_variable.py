"""The random variable behind `Life`, and what PyMC asks of it.

Its value is the time that is recorded: the life itself, the end of the interval that hides it, or
the time of censoring.
"""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob import abstract
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable

from palt_pymc.bayes.template import Template
from palt_pymc.families.stable import log1mexp
from palt_pymc.likelihood.integrals import log_integral
from palt_pymc.likelihood.terms import Kind
from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.types import Array, Tensor

# Lives are found by vectorised NumPy on purpose, so this says nothing that a user can act on.
warnings.filterwarnings("ignore", "Numba will use object mode to run (Life|life_rv)")

_IN_RANGE = "parameters in their ranges"


class CauseIntegral(NamedTuple):
    """Rows that failed of a known cause within intervals. Times and weights are (node, row)."""

    rows: Array
    cause: int
    times: Array
    weights: Array


class Layout:
    """What the inputs mean: those of the `template`, and then the `extras` by name."""

    def __init__(
        self, template: Template, extras: Sequence[str], integrals: Sequence[CauseIntegral]
    ) -> None:
        self.template, self.extras, self.integrals = template, extras, integrals

    def split(self, inputs: Sequence[Any]) -> tuple[Sequence[Any], dict[str, Any]]:
        size = self.template.size
        return inputs[:size], dict(zip(self.extras, inputs[size:], strict=True))

    def life_at(self, h: Array, inputs: Sequence[Array]) -> Array:
        """When the cumulative hazard since entry reaches h."""
        numbers, extras = self.split([np.asarray(x) for x in inputs])
        life, u = self.template.filled(numbers), self.template.point(numbers)
        h = np.broadcast_to(h, np.broadcast_shapes(*map(np.shape, (h, *inputs))))
        if "entry" in extras:
            h = h + life.cumulative_hazard(u, extras["entry"])
        return life.time_at(u, h)


def _as_recorded(life: Any, extras: Mapping[str, Any]) -> Any:
    xp = namespace(life)
    if "upper" in extras:
        life = xp.where((extras["lower"] < life) & (life <= extras["upper"]), extras["upper"], life)
    return xp.minimum(life, extras["censor_at"]) if "censor_at" in extras else life


class LifeRV(RandomVariable):
    name = "life"
    dtype = "floatX"
    _print_name = ("Life", r"\operatorname{Life}")
    __props__ = (*RandomVariable.__props__, "layout")

    def __init__(self, layout: Layout, **kwargs: Any) -> None:
        self.layout = layout
        n_inputs = layout.template.size + len(layout.extras)
        super().__init__(**kwargs | {"signature": ",".join(["()"] * n_inputs) + "->()"})

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Array:
        inputs, size = inputs[:-1], inputs[-1]
        if not all(np.isfinite(inputs[i]).all() for i in self.layout.template.on_link_scale):
            raise ValueError("A life cannot be drawn: a parameter that must be positive is not.")
        shape = np.broadcast_shapes(*map(np.shape, inputs)) if size is None else tuple(size)
        life = self.layout.life_at(rng.standard_exponential(shape), inputs)
        return _as_recorded(life, self.layout.split(inputs)[1])


class LifeAtHazard(Op):
    """`Layout.life_at`, with no gradient."""

    __props__ = ("layout",)

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def make_node(self, *inputs: Tensor) -> Apply:
        shape = pt.add(*inputs).type.shape
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.array(self.layout.life_at(inputs[0], inputs[1:]), dtype=float)


class _Graph:
    """The terms of one variable. An unused branch of a switch gets a harmless time, since a NaN
    there would leak into the gradient."""

    def __init__(self, op: LifeRV, inputs: Sequence[Tensor]) -> None:
        self.layout, self.inputs = op.layout, inputs
        self.numbers, self.extras = op.layout.split(inputs)
        self.life = op.layout.template.filled(self.numbers)
        self.harmless = cache(_harmless)
        self.in_range = [pt.abs(inputs[i]) < np.inf for i in op.layout.template.on_link_scale]

    def term(self, kind: Kind, *times: Tensor, cause: int | None = None) -> Tensor:
        upper = times[1] if kind == "interval" else None
        return self.life.terms(kind, times[0], upper, cause).expand([], order=0).value

    def log_survival(self, t: Tensor) -> Tensor:
        """Of the life itself, from time 0."""
        at_ends = pt.switch(t > 0, -np.inf, 0.0)
        return pt.switch(_is_time(t), self.term("right", self.harmless(t)), at_ends)

    def log_density(self, t: Tensor) -> Tensor:
        logp = self.term("exact", self.harmless(t))
        for cause in range(len(self.life.causes)) if "cause" in self.extras else ():
            struck = self.term("exact", self.harmless(t), cause=cause)
            logp = pt.switch(pt.eq(self.extras["cause"], cause), struck, logp)
        return pt.switch(_is_time(t), logp, -np.inf)

    def log_chance_within(self, is_hidden: Tensor, t: Tensor) -> Tensor:
        end = pt.switch(is_hidden, self.extras["upper"], self.harmless(t))
        has_start = is_hidden & (self.extras["lower"] > 0)
        within = self.term("interval", pt.switch(has_start, self.extras["lower"], end / 2), end)
        logp = pt.switch(has_start, within, self.term("left", end))
        for rows, cause, times, weights in self.layout.integrals:
            of_rows = [x if x.broadcastable[-1] else x[..., rows] for x in self.numbers]
            # The nodes go on a new first axis.
            shape = len(times), *[1] * (logp.ndim - 1), -1
            life = self.layout.template.filled(of_rows)
            densities = life.terms("exact", pt.constant(times.reshape(shape)), cause=cause)
            chance = log_integral(densities.expand([], order=0), weights.reshape(shape)).value
            logp = pt.set_subtensor(logp[..., rows], chance)
        return logp

    def log_recorded_survival(self, t: Tensor) -> Tensor:
        extras = self.extras
        reached = t
        if "upper" in extras:
            reached = pt.switch((extras["lower"] < t) & (t < extras["upper"]), extras["lower"], t)
        logp = self.log_survival(reached)
        if "entry" in extras:
            logp = pt.minimum(logp - self.log_survival(extras["entry"]), 0)
        if "censor_at" in extras:
            logp = pt.switch(t < extras["censor_at"], logp, -np.inf)
        return logp

    def life_at(self, h: Tensor) -> Tensor:
        """As `Layout.life_at`, with no gradient."""
        return LifeAtHazard(self.layout)(*map(disconnected_grad, [h, *self.inputs]))


def _is_time(t: Tensor) -> Tensor:
    return (t > 0) & (t < np.inf)


def _harmless(t: Tensor) -> Tensor:
    return pt.switch(_is_time(t), t, np.float64(1))


def _as_float(value: Any) -> Tensor:
    return pt.as_tensor(value).astype("float64")


@abstract._logprob.register(LifeRV)
def _logp(op: LifeRV, values: Any, rng: Any, size: Any, *inputs: Tensor, **_: Any) -> Tensor:
    graph, t = _Graph(op, inputs), _as_float(values[0])
    extras = graph.extras
    logp = graph.log_density(t)
    if "upper" in extras:
        is_hidden = (extras["lower"] < t) & (t <= extras["upper"])
        logp = pt.switch(is_hidden, graph.log_chance_within(is_hidden, t), logp)
    if "censor_at" in extras:
        survived = pt.switch(pt.eq(t, extras["censor_at"]), graph.log_survival(t), -np.inf)
        logp = pt.switch(t < extras["censor_at"], logp, survived)
    if "entry" in extras:
        entry = pt.switch(extras["entry"] > 0, extras["entry"], _harmless(t))
        logp += pt.switch(extras["entry"] > 0, graph.term("entry", entry), 0)
        logp = pt.switch(t < extras["entry"], -np.inf, logp)
    if "count" in extras:
        logp = pt.switch(pt.eq(extras["count"], 0), 0, logp) * extras["count"]
    return check_parameters(logp, *graph.in_range, msg=_IN_RANGE)


def _logccdf(op: LifeRV, value: Any, rng: Any, size: Any, *inputs: Tensor, **_: Any) -> Tensor:
    graph = _Graph(op, inputs)
    logp = graph.log_recorded_survival(_as_float(value))
    return check_parameters(logp, *graph.in_range, msg=_IN_RANGE)


if hasattr(abstract, "_logccdf"):
    abstract._logccdf.register(LifeRV)(_logccdf)


@abstract._logcdf.register(LifeRV)
def _logcdf(op: LifeRV, value: Any, *inputs: Tensor, **_: Any) -> Tensor:
    h = -_logccdf(op, value, *inputs)
    return pt.switch(_is_time(h), log1mexp(_harmless(h)), pt.switch(h > 0, 0.0, -np.inf))


@abstract._icdf.register(LifeRV)
def _icdf(op: LifeRV, value: Any, rng: Any, size: Any, *inputs: Tensor, **_: Any) -> Tensor:
    graph, p = _Graph(op, inputs), _as_float(value)
    entry = graph.extras.get("entry", pt.zeros(()))
    is_inner = (p > 0) & (p < 1)
    h = -pt.log1p(-pt.switch(is_inner, p, 0.5))
    t = graph.life_at(h)

    # H(t) − H(entry) = h, so dt = −d(excess) / hazard. The step below is 0, with that gradient.
    excess = graph.log_survival(entry) - graph.log_survival(t) - h
    hazard = pt.exp(graph.term("exact", _harmless(t)) - graph.log_survival(t))
    step = (excess - disconnected_grad(excess)) / disconnected_grad(hazard)
    t = pt.switch(is_inner, t - pt.switch(pt.isnan(step), 0, step), pt.switch(p > 0, np.inf, entry))
    recorded = check_icdf_value(_as_recorded(t, graph.extras), p)
    return check_icdf_parameters(recorded, *graph.in_range, msg=_IN_RANGE)


@_support_point.register(LifeRV)
def _median(op: LifeRV, rv: Tensor, rng: Any, size: Any, *inputs: Tensor) -> Tensor:
    graph = _Graph(op, inputs)
    return pt.full(rv.shape, _as_recorded(graph.life_at(pt.constant(np.log(2))), graph.extras))
