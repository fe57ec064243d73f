"""Model specifications, each with its mathematics and its PyMC graph."""
