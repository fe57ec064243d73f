"""The threshold autoregression."""
