"""Learning dictionaries and models."""
