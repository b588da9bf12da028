"""The work of the small tools that make features, decode and align."""
