"""The choice among threshold structures of a regression: it knows rows, weights and bins, and no family of models."""
