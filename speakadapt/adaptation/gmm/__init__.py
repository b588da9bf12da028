"""Gaussians, their likelihoods and their statistics."""
