"""Is the model right? Residual and predictive checks of a fit."""
