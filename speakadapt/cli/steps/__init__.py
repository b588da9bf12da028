"""The commands behind the scripts of docs/steps.md."""
