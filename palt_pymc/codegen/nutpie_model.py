"""A compiled density in the form that nutpie samples. This leans on nutpie's inner names."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numba
from numba import types
from nutpie import _lib
from nutpie.sample import CompiledModel

from palt_pymc.codegen.density import DOUBLES
from palt_pymc.numerics.types import Array


@dataclass(frozen=True, kw_only=True)
class NutpieModel(CompiledModel):
    """Its one variable, ``x``, is the point itself. `start` gives a first point from a seed."""

    density: Any
    data: Array
    size: int
    start: Callable[[int], Array]
    dims: dict[str, Any] = field(default_factory=dict)

    @property
    def n_dim(self) -> int:
        return self.size

    def _make_sampler(self, settings: Any, _: Any, cores: int, *rest: Any) -> Any:
        size, data = self.size, self.data.ctypes.data
        logp = _lib.LogpFunc(self.density.address, data, self)
        expand = _lib.ExpandFunc(size, size, _copier().address, data, self)
        sizes: dict[str, int] = {}  # nutpie fills it in
        variables = _lib.PyVariable.new_variables(["x"], ["float64"], [(size,)], sizes, {})
        model = _lib.PyMcModel(logp, expand, variables, size, sizes, {}, self.start, None)
        return _lib.PySampler.from_pymc(settings, cores, model, *rest)


@cache
def _copier() -> Any:
    def copy(size: int, _: int, x: Any, out: Any, data: Any) -> int:
        for i in range(size):
            out[i] = x[i]
        return 0

    return numba.cfunc(types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, DOUBLES))(copy)
