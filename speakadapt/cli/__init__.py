"""Thin commands: parse, open tables, call the library, log."""
