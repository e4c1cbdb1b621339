"""The censored terms, the chain rule to the coefficients, and sums over the rows of a test."""
