"""Aligning one speaker's speech with its text: segmentation, search, adaptation and scores."""
