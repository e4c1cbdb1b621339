"""Lifetime laws at use condition."""
