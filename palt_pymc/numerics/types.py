"""Type aliases shared by every layer."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
#: A PyTensor variable, or anything that converts to one. PyTensor's operators are untyped.
Tensor: TypeAlias = Any
#: One array or tensor for each coordinate. They broadcast against each other.
Point: TypeAlias = Sequence[Any]
