"""The proof format and its checker, which shares no code with the search."""
