"""Other schemes than compute-and-forward, whose rates serve as references."""
