"""How often intervals cover, by simulation."""
