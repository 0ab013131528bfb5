from .convex import asymmetric_program as asymmetric_program, symmetric_program as symmetric_program
from .cuts import add_cuts as add_cuts, cuts_model as cuts_model
from .direct import (
    conic_model as conic_model,
    direct_model as direct_model,
    solved_powers as solved_powers,
)
from .perspective import perspective_model as perspective_model
