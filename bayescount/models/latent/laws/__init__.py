"""Counts whose log mean is a latent continuous SETAR: its laws, and the filters that integrate it out."""
