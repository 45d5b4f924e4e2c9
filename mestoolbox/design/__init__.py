"""From arrays, frames, labels and weights to a checked design."""
