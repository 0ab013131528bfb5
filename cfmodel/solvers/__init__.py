"""The table of solvers, an adapter for each, and the native search."""
