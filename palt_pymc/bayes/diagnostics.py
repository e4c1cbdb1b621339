"""Did the sampler mix, and do the data or the priors drive the answer?"""

import numpy as np
import pandas as pd
import scipy

from palt_pymc.bayes.density import Coordinates
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array

_MAX_R_HAT = 1.01
_MIN_ESS = 400
_MAX_SHARE = 0.3
_MAX_PULL = 0.5
_CONFLICT = 0.01
_MOST_FOR_CONFLICT = 1001  # draws among which the best compromise is looked for


def sampling_warnings(mixing: pd.DataFrame, divergences: int) -> list[str]:
    """At most one warning, with every fault and what to do."""
    faults, remedies = [], []
    if divergences:
        faults.append(f"{divergences} draw(s) diverged")
        remedies.append("target_accept=0.99")
    if (r_hat := mixing["r_hat"].max()) > _MAX_R_HAT:
        faults.append(f"the chains disagree (R-hat {r_hat:.3f})")
    if not (ess := mixing[["ess_bulk", "ess_tail"]].to_numpy().min()) >= _MIN_ESS:
        faults.append(f"the effective sample size is only {ess:.0f}")
    if len(faults) > len(remedies):
        remedies.append("more draws")
    if not faults:
        return []
    return [
        f"The posterior may be wrong: {', and '.join(faults)}. Sample again with "
        f"{' and '.join(remedies)}. If that fails, use tighter priors or a simpler family."
    ]


def is_constant(link: Array) -> Array:
    """For (draw, p): which parameters were held, up to rounding."""
    return np.ptp(link, axis=0) <= 1e-11 * (1 + np.abs(link[0]))


def sensitivity(link: Array, log_prior: Array, names: tuple[str, ...]) -> pd.DataFrame:
    """How each parameter's posterior moves as the prior is raised to a power near 1.

    The derivative of a posterior mean in that power is its covariance with the log prior.
    """
    z = (link - link.mean(axis=0)) / np.where(is_constant(link), np.inf, link.std(axis=0))
    centred = (log_prior - log_prior.mean()) / len(log_prior)
    share = -centred @ z**2
    pull = centred @ z
    driven = (share > _MAX_SHARE) | (np.abs(pull) > _MAX_PULL)
    return pd.DataFrame({"prior_share": share, "prior_pull": pull, "prior_driven": driven}, names)


def prior_warnings(
    coordinates: Coordinates, u: Array, likelihood: Likelihood, best: Optimum
) -> list[str]:
    """Where a default prior drives the answer, and where one of the user's is at odds with it."""
    parameterization = coordinates.parameterization
    x = coordinates.of(u)
    _, terms = coordinates(x)
    is_default = np.array([prior.is_default for prior in coordinates.priors])
    is_given = np.array([prior.given is not None for prior in coordinates.priors])
    table = sensitivity(
        parameterization.link(u), terms[:, is_default].sum(axis=1), parameterization.names
    )
    driven = list(table.index[table["prior_driven"]])
    has_mle = best.converged[0]
    warnings = []
    if driven or not (is_given.any() or has_mle):
        names = ", ".join([*driven[:-2], " and ".join(driven[-2:])])
        reason = "" if has_mle else " The likelihood alone has no finite maximum."
        warnings.append(
            f"The default prior rather than the data drives {names or 'the answer'}.{reason} Give "
            "priors that you can defend, and see how the answer changes under others."
        )
    if is_given.any():
        some = slice(None, None, 1 + len(u) // _MOST_FOR_CONFLICT)
        with np.errstate(all="ignore"):
            lost = best.value[0] - likelihood(u[some], np.zeros(len(u[some]), int)).value
        warnings += _conflict(coordinates, x[some], terms[some], lost, is_given)
    return warnings


def _conflict(
    coordinates: Coordinates, x: Array, terms: Array, lost: Array, given: Array
) -> list[str]:
    """Box's test: at their best compromise, how far the likelihood and the priors fall together."""
    _, along, has_peak = coordinates.each_prior(x.mean(axis=0))
    fallen = np.where(given & has_peak, np.maximum(along.max(axis=0) - terms, 0), 0)
    if not scipy.special.chdtrc(given.sum(), 2 * np.min(lost + fallen.sum(axis=1))) < _CONFLICT:
        return []
    names = " or ".join(np.array([prior.name for prior in coordinates.priors])[given])
    return [
        f"The prior for {names} conflicts with the data, so the posterior is a compromise that "
        "neither supports. Check that prior and its units, and compare with palt.fit."
    ]
