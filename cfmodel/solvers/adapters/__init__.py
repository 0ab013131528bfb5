"""One module per solver, each with `find` and `run`. protocol.py says what they exchange."""
