"""A pool of the models that suit a series."""
