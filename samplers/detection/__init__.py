"""The cases of `detect.py`, one module for each family of models."""
