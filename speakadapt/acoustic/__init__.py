"""Gaussians, likelihoods, and features from audio onward."""
