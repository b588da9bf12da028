"""What the scripts of recipes/steps call: their checks, their jobs and their folders."""
