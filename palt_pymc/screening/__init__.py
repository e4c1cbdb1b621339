"""Whether a column that a fitted model leaves out explains the lives."""
