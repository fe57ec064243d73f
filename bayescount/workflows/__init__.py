"""Analyses that span several fits."""
