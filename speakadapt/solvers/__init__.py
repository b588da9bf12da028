"""Optimisation on plain arrays. Knows nothing of speech."""
