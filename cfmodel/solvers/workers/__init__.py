"""Scripts that run a solver's Python library in a process of its own.

Each takes a model file, an answer file and its options as JSON. None imports cfmodel.
"""
