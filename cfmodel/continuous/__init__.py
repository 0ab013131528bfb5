"""Integration over a density, and the prices that meet a budget under it."""
