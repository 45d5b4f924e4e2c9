"""Measures of effect size with confidence intervals."""
