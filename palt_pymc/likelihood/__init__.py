"""The censored log-likelihood of many data sets at once, and its coordinates."""
