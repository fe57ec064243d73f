"""Season, trend, covariates and exposure: a design matrix for any times, past or future."""
