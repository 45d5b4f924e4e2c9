"""Permutation tests: rearranging the data, the statistics of each arrangement, and p values for many outcomes."""
