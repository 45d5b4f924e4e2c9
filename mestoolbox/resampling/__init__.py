"""Drawing resamples."""
