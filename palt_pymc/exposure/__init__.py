"""Cumulative exposure: E(t) = ∫₀ᵗ exp(−η(s)) ds, where η is the linear predictor of log life.

A unit fails when its exposure reaches a value drawn from the family (Nelson, 1980). The integrand
is the *rate* of exposure.
"""
