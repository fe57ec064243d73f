"""Counts with a latent threshold mean (Kim, Wongsart and Xia, 2024)."""
