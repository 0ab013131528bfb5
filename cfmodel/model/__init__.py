"""Channels, problems, the rate, options, solutions and errors."""
