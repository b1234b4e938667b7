"""Numerics on plain arrays: bases, terms, penalties and solvers."""
