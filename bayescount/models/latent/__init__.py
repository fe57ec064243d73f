"""Counts with a latent threshold mean (Kim, Wongsart and Xia, 2024)."""

from bayescount.models.latent.model import LatentSETAR

__all__ = ["LatentSETAR"]
