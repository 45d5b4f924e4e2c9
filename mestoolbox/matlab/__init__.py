"""What only ported MATLAB scripts need: its spellings, and the formulas behind `compat`."""
