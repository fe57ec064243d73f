"""The classical estimators of the thinning models."""
