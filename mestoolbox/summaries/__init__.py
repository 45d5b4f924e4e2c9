"""What the measures need to know of the data.

Every array here ends in two axes, (outcomes, replicates). The replicates are the observed data (one),
the leave-one-out samples of a group, or bootstrap resamples; a measure cannot tell which.
"""
