"""MCMC kernels, and the PyMC step method that runs them."""
