__version__ = "0.1.0"
from cfmodel.model.problem import Problem
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.solution import make_solution
from cfmodel.solvers.native.search import solve_natively
def solve(p, **k): return make_solution(p,solve_natively(Job(p,Options(**k))),method='optimal',tolerance=None,seconds=0)
