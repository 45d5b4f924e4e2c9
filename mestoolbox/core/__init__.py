"""Types, checks, limits and warnings that every layer shares."""
