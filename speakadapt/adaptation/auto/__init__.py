"""`auto`, the default method: its model of a speaker, and its constants."""
