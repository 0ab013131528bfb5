"""Builders that return an unsolved CVXPY or Pyomo model.

Each is imported on first use, so that asking for one never loads the other library.
__init__.pyi lists them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
