"""The one transition law behind every thinning model's likelihood, forecasts, gaps and residuals."""
