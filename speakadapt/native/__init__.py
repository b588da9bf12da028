"""The inner loops, in C. Each module here is the typed interface of the C file of its name.

The C files in src/ trust their arguments, so these modules check every type, shape and index.
"""
