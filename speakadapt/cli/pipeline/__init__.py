"""The small tools of docs/tools.md."""
