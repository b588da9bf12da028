"""What the shell steps leave to Python."""
