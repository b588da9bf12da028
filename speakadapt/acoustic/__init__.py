"""Gaussians, features, statistics, profiles, the dictionary, graphs and search."""
