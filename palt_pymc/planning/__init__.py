"""Expected information, optimal plans and sample size."""
