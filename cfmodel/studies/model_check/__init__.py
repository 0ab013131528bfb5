"""Judging a formulation that someone else wrote. `check.py` leads through the other files."""
