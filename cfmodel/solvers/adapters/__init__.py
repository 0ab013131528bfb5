"""One module per solver, each with `find`, `vet` and `run`. protocol.py describes them."""
