"""What a family supplies, and the posterior that follows from it."""
