"""The work of the small tools: each reads tables, calls the library and writes a table."""
