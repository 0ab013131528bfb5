"""Constraints that a user adds to DP1: reading them, solving under them, and checking them."""
