"""Priors, which the MAP and the posterior share. The defaults need no PyMC."""
