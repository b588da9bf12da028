"""Laying out experiments, and scoring them."""
