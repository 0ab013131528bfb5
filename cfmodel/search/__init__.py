"""The native solver: branch and bound on the Lagrangian bound."""
