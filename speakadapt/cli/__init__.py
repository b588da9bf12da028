"""The commands. Each declares its options, and passes them to one function of the library."""
