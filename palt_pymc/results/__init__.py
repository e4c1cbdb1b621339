"""Quantities of life, their tables and the warnings that a fit and a posterior share."""
