"""The plots of a report, as images that a page can hold."""

import base64
import io
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from palt_pymc.errors import quietly
from palt_pymc.mle.result import Fit
from palt_pymc.plots import life, probability, stress, uncertainty
from palt_pymc.plots.style import NotPlottable
from palt_pymc.results.estimate import Estimate

if TYPE_CHECKING:
    from palt_pymc.bayes.posterior import Posterior


class Picture(NamedTuple):
    title: str
    source: str
    is_wide: bool = False


def pictures(
    main: Estimate,
    fit: Fit | None,
    posterior: "Posterior | None",
    level: float,
    options: dict[str, Any],
) -> list[Picture]:
    """Each plot that applies. Its bands are found with `options`, as the text's bounds are."""
    # A lower bound on life is an upper one on the failure rate.
    opposite = {"lower": "upper", "upper": "lower"}.get(options["side"], "both")
    banded: dict[Any, dict[str, Any]] = {
        life.plot_reliability: options,
        life.plot_survival: options,
        probability.plot_probability: options,
        life.plot_hazard: options | {"side": opposite},
        stress.plot_life_stress: options,
        life.plot_causes: options,
    }
    jobs: list[Any] = [partial(plot, main, level=level, **own) for plot, own in banded.items()]
    jobs += [partial(stress.plot_stress, main)]
    jobs += [partial(uncertainty.plot_profile, fit, level=level)] if fit else []
    if posterior:
        from palt_pymc.bayes.compat import trace_figure
        from palt_pymc.plots import bayes

        jobs += [partial(uncertainty.plot_posterior, posterior, fit)] if fit else []
        jobs += [
            partial(plot, posterior)
            for plot in (bayes.plot_prior_and_posterior, bayes.plot_predictive)
        ]
    found = []
    for job in jobs:
        figure = Figure(figsize=(5.4, 3.8), layout="constrained")
        try:
            with quietly():
                title = job(ax=figure.subplots()).get_title()
        except NotPlottable:
            continue
        found.append(Picture(title, _source(figure, "svg")))
    if posterior:
        parameterization = posterior._parameterization
        names = np.where(
            parameterization.is_positive,
            np.char.add("log ", parameterization.names),
            parameterization.names,
        )
        trace = trace_figure(posterior._link_chains, names.tolist())
        found.append(Picture("ArviZ's trace plot of the chains", _source(trace, "png"), True))
    return found


def _source(figure: Figure, form: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=110, metadata={"Date": None} if form == "svg" else None)
    kind = "svg+xml" if form == "svg" else form
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"
