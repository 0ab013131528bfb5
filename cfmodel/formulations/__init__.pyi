from .conic import conic_model as conic_model
from .cuts import add_cuts as add_cuts, cuts_model as cuts_model
from .direct import direct_model as direct_model
from .fixed_support import (
    asymmetric_program as asymmetric_program,
    symmetric_program as symmetric_program,
)
from .levels import levels_model as levels_model
from .perspective import perspective_model as perspective_model
from .reading import solved_powers as solved_powers
