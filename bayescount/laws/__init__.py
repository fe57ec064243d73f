"""Probability laws on plain arrays, shared by models, samplers and estimators."""
