"""The default: its policy, and the estimators that only it uses."""
