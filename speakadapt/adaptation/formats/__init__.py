"""Our own three files: statistics, dictionaries and profiles."""
