"""One file a published method: statistics in, parts of a profile out. No file I/O."""

# The method `name` is the class `name.capitalize()` of the module `name`.
PUBLISHED = ("map", "mllr", "eigenvoice", "rsw", "mp", "l1", "snep", "eigenphone", "nmf", "kernel")
