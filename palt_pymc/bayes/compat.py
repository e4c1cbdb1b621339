"""All that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from palt_pymc.bayes.variables import variable_name
from palt_pymc.numerics.types import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1 on import
    import arviz as az
    import nutpie

__all__ = ["az", "nutpie"]

_HAS_DATATREE = int(az.__version__.split(".")[0]) >= 1

LOW_RANK: dict[str, Any] = (
    {"adaptation": "low_rank"}
    if "adaptation" in inspect.signature(nutpie.sample).parameters
    else {"low_rank_modified_mass_matrix": True}
)


@contextmanager
def without_blas_warning() -> Iterator[None]:
    """PyTensor 2 warns where it finds no BLAS, which these models do not use."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        yield


def new_variable(operation: Any, *inputs: Any, rng: Any = None, **options: Any) -> Any:
    """A draw of a RandomVariable. PyTensor 3 wants the generator's next state asked for."""
    if not hasattr(pt.random, "shared_rng"):
        return operation(*inputs, rng=rng, **options)
    rng = pt.random.shared_rng(seed=None) if rng is None else rng
    return operation(*inputs, rng=rng, return_next_rng=True, **options)[1]


def as_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """What the installed ArviZ expects: a DataTree, or an InferenceData."""
    return xr.DataTree.from_dict(groups) if _HAS_DATATREE else az.InferenceData(**groups)


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def trace_figure(chains: Array, names: Sequence[str]) -> Any:
    """ArviZ's trace plot of (chain, draw, p), as a matplotlib figure that no window holds."""
    import matplotlib.pyplot as plt

    labels = [variable_name(name).replace("$", r"\$") for name in names]
    draws = {name: (("chain", "draw"), chains[..., i]) for i, name in enumerate(labels)}
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(chains.shape[1])}
    idata = as_idata({"posterior": xr.Dataset(draws, coords)})
    size = (10, 0.6 + 1.3 * len(names))
    with plt.ioff():
        if _HAS_DATATREE:
            shown = az.plot_trace_dist(
                idata, compact=False, backend="matplotlib", figure_kwargs={"figsize": size}
            )
            figure = shown.viz["figure"].item()
        else:
            panels = az.plot_trace(idata, figsize=size, backend="matplotlib", show=False)
            figure = panels[0, 0].figure
    plt.close(figure)
    figure.set_layout_engine("constrained")
    return figure


def mixing(natural: Array) -> dict[str, list[float]]:
    """R-hat and the bulk and tail effective sample sizes of each parameter in (chain, draw, p)."""
    tails = {"prob": (0.05, 0.95)} if _HAS_DATATREE else {}
    draws = list(np.moveaxis(natural, -1, 0))
    several = len(natural) > 1
    return {
        "r_hat": [float(az.rhat(x)) if several else float("nan") for x in draws],
        "ess_bulk": [float(az.ess(x, method="bulk")) for x in draws],
        "ess_tail": [float(az.ess(x, method="tail", **tails)) for x in draws],
    }
