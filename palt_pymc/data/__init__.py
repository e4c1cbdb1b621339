"""The outcome of a life test, and what its labels and units are."""
