"""The models written again with SciPy alone, and simulated cases to try them on."""

import numpy as np
import pytest
from scipy import stats

import palt_pymc as palt

_SHAPE_AND_SCALE = {
    "weibull": stats.weibull_min,
    "inverse_weibull": stats.invweibull,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "lomax": stats.lomax,
    "birnbaum_saunders": stats.fatiguelife,
    "gamma": stats.gamma,
    "gompertz": stats.gompertz,
}
TYPICAL = {
    "shape": 1.4, "scale": 2.0, "lam": 0.4, "c": 1.6, "k": 0.9, "acceleration": 2.5,
    "acceleration_1": 1.7, "acceleration_2": 3.0, "P": 1.3, "P_1": 1.3, "P_2": 0.6, "Ea": 0.2,
}  # fmt: skip
STEP = {"shape": 1.5, "scale": 100, "acceleration": 3}
DESIGNS = {
    "unaccelerated": (palt.Unaccelerated, {}, {}),
    "groups": (palt.ConstantStressPALT, {}, {"accelerated_fraction": 0.5}),
    "step": (palt.StepStressPALT, {"tau": 1.0}, {}),
    "steps": (palt.StepStressPALT, {"tau": [0.7, 1.3]}, {}),
    "hazard": (palt.StepStressPALT, {"tau": [0.7, 1.3], "tamper": "hazard"}, {}),
    "power": (palt.ConstantStressALT, {"use_stress": 0.5}, {"stress": [1, 1.5, 2]}),
    "arrhenius": (
        palt.ConstantStressALT,
        {"law": "arrhenius", "unit": "C", "use_stress": 20},
        {"stress": [50, 80]},
    ),
    "two": (
        palt.ConstantStressALT,
        {"law": ["eyring", "inverse_power"], "unit": "F", "use_stress": [70, 0.5]},
        {"stress": [(120, 1), (170, 1), (120, 2)]},
    ),
}


#: For tests that cross every design with something else: the quick run takes the published ones.
BASIC_FIRST = [
    pytest.param(name, marks=[] if name in ("groups", "step", "power") else [pytest.mark.slow])
    for name in DESIGNS
]


def case(family, design, n=60, censoring=None, entry=None):
    """A model, its parameters, and a plan whose lives are near 1."""
    kind, options, layout = DESIGNS[design]
    model = kind(family, **options)
    values = TYPICAL | {"C": {"arrhenius": 2e-3, "two": 0.6}.get(design, 2.5)}
    plan = palt.Plan(n, censoring, entry=entry, **layout)
    return model, {name: values[name] for name in model.parameters}, plan


def law(family, p):
    scale = p.get("scale", 1)
    if family in ("exponential", "rayleigh"):
        return {"exponential": stats.expon, "rayleigh": stats.rayleigh}[family](scale=scale)
    if family.startswith("burr12"):
        return stats.burr12(p["c"], p["k"], scale=scale)
    if family == "generalized_exponential":
        return stats.exponweib(p["shape"], 1, scale=scale)
    if family == "loglogistic_lambda":
        return stats.fisk(p["shape"], scale=p["lam"] ** (-1 / p["shape"]) if "lam" in p else scale)
    return _SHAPE_AND_SCALE[family](p["shape"], scale=scale)


def alt_scale(model, p, stress):
    scale, laws = p["C"], np.atleast_1d(model.law)
    for name, slope, x in zip(
        laws, model.parameters[-len(laws) :], np.reshape(stress, (-1, len(laws))).T, strict=True
    ):
        if name == "inverse_power":
            scale = scale * x ** -p[slope]
        else:
            kelvin = {"C": x + 273.15, "F": (x - 32) / 1.8 + 273.15, "K": x}[model.unit]
            scale = (
                scale
                * np.exp(p[slope] / (8.617333262e-5 * kelvin))
                / (kelvin if name == "eyring" else 1)
            )
    return scale


def on_test(model, p, data, t):
    """The log survival and log density at t, under each row's conditions."""
    p = dict(p)
    if isinstance(model, palt.ConstantStressALT):
        p["scale"] = alt_scale(model, p, data.stress)
    use, age, speed = law(model.family.name, p), t, 1.0
    if isinstance(model, palt.ConstantStressPALT):
        speed = np.where(data.accelerated, p["acceleration"], 1)
        age = speed * t
    if isinstance(model, palt.StepStressPALT):
        edges = [0, *np.atleast_1d(model.tau), np.inf]
        factors = np.array([1, *(p[name] for name in model.parameters if "acceleration" in name)])
        steps = list(zip(factors, edges, edges[1:], strict=False))
        speed = factors[np.searchsorted(edges[1:], t)]
        if model.tamper == "hazard":
            log_sf = sum(
                b * (use.logsf(np.minimum(t, hi)) - use.logsf(np.minimum(t, lo)))
                for b, lo, hi in steps
            )
            return log_sf, np.log(speed) + use.logpdf(t) - use.logsf(t) + log_sf
        age = sum(b * (np.clip(t, lo, hi) - lo) for b, lo, hi in steps)
    return use.logsf(age), use.logpdf(age) + np.log(speed)


@np.errstate(all="ignore")
def unit_logliks(model, p, data):
    log_sf, log_pdf = on_test(model, p, data, data.lower)
    later = np.where(data.failed, on_test(model, p, data, data.time)[0], -np.inf)
    terms = np.where(data.lower == data.upper, log_pdf, log_sf + np.log(-np.expm1(later - log_sf)))
    return terms if data.entry is None else terms - on_test(model, p, data, data.entry)[0]


def loglik(model, p, data):
    return unit_logliks(model, p, data) @ data.count


def derivatives(function, x, step):
    """Gradient and Hessian by central differences."""
    moves = np.diag(step * np.ones(len(x)))
    sizes = moves.diagonal()
    gradient = np.array([function(x + a) - function(x - a) for a in moves]) / (2 * sizes)
    corners = [
        [
            function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b)
            for a in moves
        ]
        for b in moves
    ]
    return gradient, np.array(corners) / (4 * np.outer(sizes, sizes))


def held_fit(model, data, params, **changes):
    """A fit with every parameter held, to evaluate the package at a chosen point."""
    return palt.fit(model, data, fixed=dict(params) | changes)
