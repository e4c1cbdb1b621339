"""Priors, NUTS and the posterior."""
