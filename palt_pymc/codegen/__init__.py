"""From PyTensor graphs to fast code: straight lines for NumPy, and loops for Numba and nutpie."""
