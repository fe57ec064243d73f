"""The sampler of `LatentSETAR`."""
