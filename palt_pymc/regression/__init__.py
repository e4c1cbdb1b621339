"""Linear predictors for the log of life, and the columns that stress gives them."""
