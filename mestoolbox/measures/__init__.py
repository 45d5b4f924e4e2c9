"""The measures: each one's name, range, formula and interval methods, declared once."""
