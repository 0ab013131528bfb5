"""The paper: its six figures, its claims, and `reproduce`."""
