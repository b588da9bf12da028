"""Aligning a language that has no model, or no lexicon."""
