"""The Markov chain of `LatentSETAR`."""
