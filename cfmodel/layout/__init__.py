"""How each result shows itself, as paragraphs and tables.

A result calls its layout, so this is the lowest layer. It knows the results only as types.
"""
