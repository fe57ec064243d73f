"""Results out: fits, estimates, predictions and their files."""
