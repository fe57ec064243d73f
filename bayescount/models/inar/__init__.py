"""Integer autoregressions: what survives of the last value, plus an innovation."""
