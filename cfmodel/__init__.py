"""Certified power allocation for compute-and-forward relaying over fading channels.

Make a `Problem` from a `DiscreteChannel` or a `ContinuousChannel`, or `load` one from a file. Then
`solve` it, and `certify` and `verify` the optimum; or judge a heuristic by `compare`, `sweep` and
`audit`. `dir(cfmodel)` lists every name, and `help()` on each gives an example.

    >>> import cfmodel as cf
    >>> problem = cf.Problem(cf.DiscreteChannel([[1, 1], [1, 2]]), coefficients=[1, 1], power=2)
    >>> cf.solve(problem).status
    'optimal'
"""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi lists the names. Each is imported on first use, so a command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
