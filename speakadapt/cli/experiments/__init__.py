"""Laying out experiments, and scoring them: docs/recipes.md."""
