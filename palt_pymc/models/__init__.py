"""The public models. Each fills one specification: a family, a stress history and its effect."""
