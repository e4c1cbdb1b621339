"""Log-logistic in the form S(t) = 1 / (1 + lam · t^shape)."""

import pytensor.tensor as pt

from palt_pymc.families import loglogistic
from palt_pymc.families.family import ScaleAlias
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Tensor


def log_survival(t: Tensor, shape: Tensor, lam: Tensor) -> Tensor:
    return -pt.softplus(log(lam) + shape * log(t))


def log_lam(shape: Tensor, log_scale: Tensor) -> Tensor:
    return -shape * log_scale


def log_scale(shape: Tensor, log_lam: Tensor) -> Tensor:
    return -log_lam / shape


FAMILY = ScaleAlias(
    "loglogistic_lambda",
    ["shape", "lam"],
    log_survival,
    base=loglogistic.FAMILY,
    log_alias=log_lam,
    log_scale=log_scale,
    _key="loglogistic_lambda",
)
