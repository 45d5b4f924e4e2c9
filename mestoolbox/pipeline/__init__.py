"""Choosing each interval's method, and working through the outcomes block by block."""
