"""`compare_estimates`: a fit beside a posterior."""

import pandas as pd

from palt_pymc.bayes.posterior import Posterior
from palt_pymc.mle.result import Fit
from palt_pymc.results.estimate import require_same_test


def compare_estimates(fit: Fit, posterior: Posterior, level: float = 0.95) -> pd.DataFrame:
    """The MLE with its Wald interval, beside the posterior with its equal-tailed one.

    Parameters
    ----------
    fit, posterior
        Of the same model and data.
    level
        That of both intervals.

    Returns
    -------
    DataFrame
        A row for each parameter.

    Examples
    --------
    >>> model, data = palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE)
    >>> table = palt.compare_estimates(palt.fit(model, data), palt.sample(model, data, seed=1))
    >>> list(table)[:5]
    ['mle', 'se', 'wald_lower', 'wald_upper', 'posterior_mean']
    """
    if not isinstance(fit, Fit) or not isinstance(posterior, Posterior):
        raise TypeError("compare_estimates takes the result of fit, then the result of sample.")
    require_same_test(fit, posterior)
    wald = fit.interval(level).add_prefix("wald_")
    bayes = posterior.summary(level)[["mean", "sd", "median", "lower", "upper"]]
    return pd.concat(
        [fit.params.rename("mle"), fit.se, wald, bayes.add_prefix("posterior_")], axis=1
    )
