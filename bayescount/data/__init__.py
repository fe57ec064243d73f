"""Series in: reading, checking and dating them."""
