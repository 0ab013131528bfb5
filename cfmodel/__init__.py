"""Certified power allocation for compute-and-forward relaying over fading channels.

Each name is imported on first use, so that a command loads only what its job needs.
__init__.pyi lists them.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
