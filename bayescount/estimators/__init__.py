"""Classical estimators, on plain arrays."""
