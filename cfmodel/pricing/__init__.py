"""What a state does at given prices, and everything that follows from it."""
