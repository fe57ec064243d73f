"""The kernels of the thinning models."""
