"""Type aliases shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
#: A PyTensor variable, or anything that converts to one. PyTensor's operators are untyped.
Tensor: TypeAlias = Any
