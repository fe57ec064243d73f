"""The classical estimators of `LatentSETAR`."""
