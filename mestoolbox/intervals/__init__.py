"""Interval arithmetic on plain arrays.

`tail` is always the probability that one limit leaves outside: 0.025 for a two-sided 95% interval.
"""
