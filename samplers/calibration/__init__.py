"""The cases of `calibrate.py`, one module for each family of models."""
