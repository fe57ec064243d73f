"""The mathematics of the threshold autoregression, on plain arrays."""
