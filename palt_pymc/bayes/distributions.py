"""The life of any model as a PyMC distribution."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.pytensorf import floatX
from pytensor.graph.basic import Constant, Variable
from pytensor.raise_op import CheckAndRaise

from palt_pymc.bayes.compat import new_variable
from palt_pymc.bayes.life_variable import CauseIntegral, Layout, LifeRV
from palt_pymc.bayes.template import Template
from palt_pymc.bayes.units import censoring_times, lots_of
from palt_pymc.bayes.variables import SHIFTS
from palt_pymc.codegen.opaque import UNCOMPILED
from palt_pymc.data.columns import as_label
from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.families.family import Family
from palt_pymc.likelihood.batch import row_blocks
from palt_pymc.likelihood.distribution import LifeDistribution
from palt_pymc.likelihood.fixed_nodes import fixed_nodes, likely_points
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.preparation import prepare
from palt_pymc.models.binding import bound
from palt_pymc.models.catalog import ConstantStressPALT, StepStressPALT, Unaccelerated
from palt_pymc.models.conditions import At, cause_codes, lot_at, row_conditions
from palt_pymc.models.model import Model
from palt_pymc.numerics.types import Array, Tensor


def _draw(*inputs: Tensor, operation: LifeRV, **options: Any) -> Tensor:
    return new_variable(operation, *inputs, **options)


class _Recorded(PositiveContinuous):
    """The time that is recorded for a life, at working coordinates."""

    rv_type = LifeRV
    rv_op = staticmethod(_draw)

    @classmethod
    def _of(
        cls,
        life: LifeDistribution,
        u: Sequence[Tensor],
        censor_at: Tensor = None,
        interval: tuple[Tensor, Tensor] | None = None,
        entry: Tensor = None,
        count: Tensor = None,
        _cause: Array | None = None,
        _integrals: Sequence[CauseIntegral] = (),
        **kwargs: Any,
    ) -> Tensor:
        given = {"censor_at": censor_at, "entry": entry, "count": count, "cause": _cause}
        given["lower"], given["upper"] = (None, None) if interval is None else interval
        extras = {name: x for name, x in given.items() if x is not None}
        for name, x in extras.items():
            is_numbers = name in ("censor_at", "entry", "count") and not isinstance(x, Variable)
            if is_numbers and (np.asarray(x, dtype=float) < 0).any():
                raise ValueError(f"{name} must be 0 or more.")
        template, inputs = Template.of(life, u)
        operation = LifeRV(Layout(template, tuple(extras), _integrals))
        tensors = [_tensor(x) for x in (*inputs, *extras.values())]
        return super().dist(tensors, operation=operation, **kwargs)


class LifeOfRows(_Recorded):
    """That of each row of the data. Any integral is taken on nodes that suit the `points`."""

    rv_type = LifeRV
    rv_op = staticmethod(_draw)

    @classmethod
    def dist(
        cls,
        parameterization: Parameterization,
        u: Sequence[Tensor],
        data: LifeData,
        points: Array,
        **kwargs: Any,
    ) -> Tensor:
        specification = parameterization.specification
        integrals = []
        for rows, block in row_blocks(specification, data):
            if block.needs_integral and block.cause is not None:
                times, weights = fixed_nodes(parameterization, block, points)
                integrals.append(CauseIntegral(rows, block.cause, times[:, 0], weights[:, 0]))
        return cls._of(
            parameterization.on_test(row_conditions(specification, data)),
            u,
            censoring_times(specification, data),
            (data.lower, data.time) if has_intervals(data) else None,
            data.entry,
            data.count,
            cause_codes(specification, data) if len(specification.causes) > 1 else None,
            integrals,
            **kwargs,
        )


class Life(_Recorded):
    """The life of a unit under any model, as a PyMC distribution.

    It has ``logp``, ``logcdf``, ``icdf`` and draws, so it works in ``pm.Censored``,
    ``pm.Truncated`` and ``pm.Mixture``.

    Parameters
    ----------
    model
        Any model. Without `data`, one with categories must know their levels, as a fit's does.
    params
        Its parameters by name. Each is a number or a tensor, with one value or one for each row.
        With lots, give ``lot_shift`` in place of their sd: with `data`, one for each lot.
        They follow the model's coordinate for the lots; or with none, the lots sorted by name.
    at
        Where the unit lives, as in `Fit.reliability`. By default it is on test.
    data
        In place of `at`: one value for each row, with its conditions, censoring, cause, entry and
        count. In a model it is observed, and its logp adds up to the log-likelihood. A draw is of
        the time that would be recorded, whatever the cause.
    **kwargs
        Those of any PyMC distribution, such as ``dims``. Without `data`, also ``censor_at``,
        ``interval``, ``entry`` and ``count``, as in `StepStressLife`.

    Raises
    ------
    ValueError
        If a parameter is missing or unknown, or `at` does not say where a unit lives.

    Examples
    --------
    >>> import pymc as pm
    >>> model, data = palt.StepStressPALT("exponential", tau=60), palt.read_data(palt.EXAMPLE)
    >>> with pm.Model():
    ...     params = {"scale": pm.LogNormal("scale", 4), "acceleration": pm.LogNormal("factor", 1)}
    ...     time = palt.Life("time", model, params, data=data)
    >>> life = palt.Life.dist(model, {"scale": 100, "acceleration": 3}, at="use")
    >>> round(float(pm.icdf(life, 0.1).eval()), 2)
    10.54
    """

    rv_type = LifeRV
    rv_op = staticmethod(_draw)

    def __new__(cls, name: str, *arguments: Any, **kwargs: Any) -> Tensor:
        if isinstance(kwargs.get("data"), LifeData):
            kwargs.setdefault("observed", kwargs["data"].time)
        return super().__new__(cls, name, *arguments, **kwargs)

    @classmethod
    def dist(
        cls,
        model: Model,
        params: Mapping[str, Tensor],
        at: At = "test",
        *,
        data: LifeData | None = None,
        **kwargs: Any,
    ) -> Tensor:
        if not isinstance(model, Model):
            raise TypeError("Give a model, such as StepStressPALT('weibull', tau=5), and params.")
        on_test = isinstance(at, str) and at == "test"
        if data is not None:
            if not on_test or kwargs.keys() & {"censor_at", "interval", "entry", "count"}:
                raise ValueError("The data say where and how each unit was seen. Give them alone.")
            return _of_data(model, params, data, kwargs)

        specification = model.specification
        if not specification.is_coded and any(x.levels for x in specification.fixed_covariates):
            raise ValueError("A formula's categories need their levels. Give data=, or fit.model.")
        if on_test and not specification.history.varies_in_time:
            if specification.history.column or specification.fixed_covariates:
                raise ValueError("Units on this test differ. Give at=, such as 'use', or data=.")
            at = "use"
        if isinstance(at, Variable) or lot_at(specification, at) is not None:
            raise ValueError(f"at= takes plain values, and no lot. Give that lot's {SHIFTS}.")
        parameterization = Parameterization.unscaled(model)
        return cls._of(parameterization.at(at), _working(parameterization, params), **kwargs)


def _of_data(
    model: Model, params: Mapping[str, Tensor], data: LifeData, options: Mapping[str, Any]
) -> Tensor:
    model, data = bound(model, data)
    parameterization, batch = prepare(model, data, known=model.parameters)
    if (lots := model.specification.lots) and SHIFTS in params:
        shifts = _in_order(_tensor(params[SHIFTS]), lots.covariate.levels)
        lot = lots_of(model.specification, row_conditions(model.specification, data))
        params = {**params, SHIFTS: shifts[..., lot]}
    u = _working(parameterization, params)
    points = likely_points(parameterization, batch)
    return LifeOfRows.dist(parameterization, u, data, points, **options)


def _in_order(shifts: Tensor, lots: tuple[str, ...]) -> Tensor:
    """From the order of the current model's coordinate for these lots, if it has one."""
    if not shifts.ndim or shifts.type.shape[-1] not in (None, len(lots)):
        raise ValueError(f"{SHIFTS} needs a value for each lot: {', '.join(lots)}.")
    shifts = pt.specify_shape(shifts, (*[None] * (shifts.ndim - 1), len(lots)))
    coords = getattr(pm.Model.get_context(error_if_none=False), "coords", {})
    labelled = (tuple(map(as_label, x)) for x in coords.values() if x is not None)
    orders = {labels for labels in labelled if sorted(labels) == sorted(lots)}
    if len(orders) > 1:
        raise ValueError("The model has the lots in two orders. Give it one coordinate for them.")
    return shifts[..., [min(orders, default=lots).index(lot) for lot in lots]]


def _rising(changes: Sequence[Tensor]) -> Tensor:
    """0 where the change times are in order, and otherwise NaN, which no parameter can be."""
    times = [_tensor(x) for x in (0, *changes)]
    in_order = reduce(pt.and_, (before <= after for before, after in pairwise(times)))
    if all(isinstance(x, Constant) for x in times):
        if not in_order.eval(mode=UNCOMPILED).all():
            raise ValueError("tau must be 0 or more, and several must be in rising order.")
        return 0.0
    return pt.switch(in_order, 0.0, np.nan)


def _working(parameterization: Parameterization, params: Mapping[str, Tensor]) -> list[Tensor]:
    specification, params = parameterization.specification, dict(params)
    if lots := specification.lots:
        if SHIFTS not in params:
            raise ValueError(
                f"With lots, params needs {SHIFTS}: the shift of log life, such as a pm.Normal "
                "with their sd. With data= it has one value for each lot."
            )
        shift = _tensor(params.pop(SHIFTS))
        params[specification.names[lots.sd]] = 0
    given = specification.spelt_out(params)
    if missing := [name for name in specification.names if name not in given]:
        raise ValueError(f"params also needs {', '.join(missing)}.")
    pairs = zip(parameterization.links, given.values(), strict=True)
    u = parameterization.from_links([link(_tensor(value)) for link, value in pairs])
    if lots:
        u[lots.scale] = u[lots.scale] + shift
    return u


def _tensor(x: Any) -> Tensor:
    return floatX(x if isinstance(x, Variable) else pt.as_tensor(np.asarray(x, dtype=float)))


def _on_test(
    model: Model, params: Mapping[str, Tensor], condition: Sequence[Tensor]
) -> tuple[LifeDistribution, list[Tensor]]:
    """Where the numbers of the `condition` may be tensors."""
    parameterization, columns = (
        Parameterization.unscaled(model),
        pt.broadcast_arrays(*map(_tensor, condition)),
    )
    return parameterization.on_test(pt.stack(columns, axis=-1)), _working(parameterization, params)


def _group_codes(accelerated: Tensor) -> Tensor:
    codes, message = _tensor(accelerated), "accelerated must be 0 or 1 (False or True) in each row."
    if not isinstance(codes, Constant):
        return CheckAndRaise(ValueError, message)(codes, pt.eq(codes * (codes - 1), 0).all())
    if not np.isin(codes.data, [0, 1]).all():
        raise ValueError(message)
    return codes


class StepStressLife(_Recorded):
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
        life, u = _on_test(model, params, steps)
        return cls._of(life, [*u[:-1], u[-1] + _rising(steps)], **kwargs)


class ConstantStressLife(_Recorded):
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
            return Life.dist(Unaccelerated(family), params, **kwargs)
        condition = [_group_codes(accelerated)]
        return cls._of(*_on_test(ConstantStressPALT(family), params, condition), **kwargs)
