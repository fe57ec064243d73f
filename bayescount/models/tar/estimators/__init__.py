"""Conditional least squares and conditional maximum likelihood for a TAR."""
