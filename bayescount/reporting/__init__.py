"""A fit in plain words, its plots, and the HTML report."""
