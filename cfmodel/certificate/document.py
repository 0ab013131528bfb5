"""A certificate as a JSON document: making one, and reading one back to check it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal, localcontext
from typing import Any

from cfmodel.certificate.box_tree import BoxProof, BoxTree
from cfmodel.certificate.pace import watched
from cfmodel.certificate.reading import format_for, malformed, read_number, read_proof
from cfmodel.certificate.tree import Proof
from cfmodel.layout.display import FORMAT, Displayable, Section, counted
from cfmodel.model.arrays import as_positive
from cfmodel.model.errors import CertificateError, InputError, excerpt
from cfmodel.model.options import DEFAULT_TOLERANCE
from cfmodel.model.origin import origin_notes
from cfmodel.model.problem import LIMIT_KEYS, Problem
from cfmodel.model.solution import Solution
from cfmodel.model.tools import admit, obstacle

LABELS = ("policy", "coefficients", *LIMIT_KEYS)  # the keys that tell a reader what was proved
NEEDS_NATIVE = "A certificate comes from the native search. Use method optimal and solver native."


@dataclass(frozen=True, repr=False)
class Verification(Displayable):
    """What a certificate has been shown to prove: rate ≤ optimum ≤ upper_bound.

    Attributes:
        rate: What the certificate's powers earn at least.
        upper_bound: No allocation earns more.
        tolerance: The gap that counts as optimal, in bits.
        nodes: How many nodes were checked.
        notes: That the problem is a grid over a density, if it is.
    """

    rate: float
    upper_bound: float
    tolerance: float
    nodes: int
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """The most that any allocation can gain on the certificate's."""
        return self.upper_bound - self.rate

    @property
    def status(self) -> str:
        """`optimal`, or `limit` if the search was stopped with the gap still open."""
        return "optimal" if self.gap <= self.tolerance else "limit"

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        verdict = {"format": FORMAT, "valid": True, "status": self.status, "gap": self.gap}
        return verdict | vars(self) | {"notes": list(self.notes)}

    def sections(self) -> list[Section]:
        verdict = "is optimal to" if self.status == "optimal" else "is not proved optimal to"
        rate, bound = _digits(self.rate, ROUND_FLOOR), _digits(self.upper_bound, ROUND_CEILING)
        return [
            f"Verified in interval arithmetic, over {counted(self.nodes, 'node')}:\n"
            f"the allocation is feasible and earns at least {rate} bits,\n"
            f"and no allocation earns more than {bound} bits.\n"
            f"With a gap of {self.gap:.1e}, it {verdict} a tolerance of {self.tolerance:g}."
        ]


def _digits(value: float, rounding: str) -> str:
    """Ten decimals, rounded in the direction that keeps a claim true."""
    with localcontext(rounding=rounding):
        return f"{Decimal(value):.10f}"


def admit_proof(problem: Problem, constraints: object = ()) -> None:
    """Refuse a problem for which the native search writes no certificate."""
    admit(problem, "a certificate", constraints)
    if obstacle(problem, "the closed form"):
        admit(problem, "a certificate over boxes")


def certify(solution: Solution) -> dict[str, Any]:
    """Write down the proof of a solution's bound.

    Args:
        solution: From the native solver, on a discrete channel.

    Returns:
        The certificate, as a dictionary for `verify`, `save` or `json.dump`.

    Example:
        >>> import cfmodel as cf
        >>> cf.certify(cf.solve(cf.example("example3")))["status"]
        'optimal'
    """
    admit_proof(solution.problem, solution.constraints)
    if solution._proof is None or solution.powers is None or solution.upper_bound is None:
        raise InputError(f"certificate: this solution has none. {NEEDS_NATIVE}")
    problem = solution.problem
    rate = max(solution.rate - problem.rounding_margin, 0.0)
    keys = {"coefficients": problem.given_coefficients, **problem.given_limits}
    tree = solution._proof.to_dict()
    # A stopped search may quote a lower bound from elsewhere, which its tree does not prove.
    bound = solution._proof.bound if isinstance(solution._proof, BoxTree) else solution.upper_bound
    origin = problem.channel.origin
    return {
        "format": format_for(keys | tree),
        "problem": problem.fingerprint,
        "policy": problem.policy,
        **keys,
        **({"origin": origin.value, "notes": [origin.note]} if origin else {}),
        "status": Verification(rate, bound, solution.tolerance, 0).status,
        "rate": rate,
        "upper_bound": bound,
        "tolerance": solution.tolerance,
        "powers": solution.powers.tolist(),
        **({} if solution.equations is None else {"equations": solution.equations.tolist()}),
        **tree,
    }


def verify(
    problem: Problem,
    certificate: Mapping[str, Any],
    tolerance: float | None = None,
    *,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Check a certificate in interval arithmetic, with no solver.

    Args:
        problem: The problem that it was made for.
        certificate: From `certify`, or read from JSON.
        tolerance: The gap that counts as optimal; by default the problem's, and never the
            certificate's.
        time_limit: Seconds of wall time. The problem's own limit is for solving, and is not used.
        progress: A function that is told how many steps are done, and of how many.

    Returns:
        A `Verification`, with the `rate` and the `upper_bound` that are proved, and a `status`.

    Raises:
        CertificateError: If the certificate does not prove what it states.
        SolverError: If the time limit stops the check. Nothing is then verified.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example3")
        >>> cf.verify(problem, cf.certify(cf.solve(problem))).status
        'optimal'
    """
    admit_proof(problem)
    wanted = problem.options.updated({"tolerance": tolerance}).tolerance or DEFAULT_TOLERANCE
    proof = read_proof(certificate)
    if certificate.get("problem") != problem.fingerprint:
        made_for = (f"{key} {excerpt(certificate[key])}" for key in LABELS if key in certificate)
        raise CertificateError(
            "The certificate is refused: it is a proof of another problem "
            f"({', '.join(made_for)}). Give the same channel and flags as when it was made."
        )
    seconds = math.inf if time_limit is None else as_positive("time_limit", time_limit)
    with watched(len(problem.discrete.states), len(proof.nodes), seconds, progress):
        _check(problem, proof)
    _check_labels(problem, certificate)
    tolerance = read_number(certificate, "tolerance")
    verified = Verification(proof.rate, proof.upper_bound, tolerance, len(proof.nodes))
    if certificate.get("status") != verified.status:
        raise CertificateError(
            f"The certificate is refused: its status does not follow from a gap of "
            f"{verified.gap:.3g} at a tolerance of {tolerance:g}."
        )
    return replace(verified, tolerance=wanted, notes=origin_notes(problem.channel.origin))


def _check(problem: Problem, proof: Proof | BoxProof) -> None:
    """Each kind of proof has a checker of its own."""
    from cfmodel.certificate.box_checker import check_box_proof
    from cfmodel.certificate.checker import check_proof
    from cfmodel.certificate.equations_checker import check_proof_over_equations

    if isinstance(proof, BoxProof):
        check_box_proof(problem, proof)
    elif obstacle(problem, "the closed form"):
        raise malformed("this problem needs a proof over boxes, and cuts is missing")
    elif problem.is_adaptive and problem.policy == "symmetric":
        check_proof_over_equations(problem, proof)
    else:
        check_proof(problem, proof)


def _check_labels(problem: Problem, certificate: Mapping[str, Any]) -> None:
    """They may be spelt otherwise than the problem's, as `2` is for `[2, 2]`."""
    labels = {key: certificate.get(key) for key in LABELS}
    if "equations" in certificate and not problem.is_adaptive:
        raise malformed("it lists equations, and the problem's coefficients are fixed")
    with contextlib.suppress(InputError):
        if problem.replace(**labels).fingerprint == problem.fingerprint:
            return
    own = {"policy": problem.policy, "coefficients": problem.given_coefficients}
    own |= problem.given_limits
    # True equals 1, so an edit may show only in the spelling.
    key = max(LABELS, key=lambda k: (labels[k] != own.get(k), repr(labels[k]) != repr(own.get(k))))
    raise CertificateError(
        f"The certificate is refused: it states {key} {excerpt(labels[key])}, but its proof is "
        f"for {excerpt(own.get(key))}. Undo that edit, or certify the problem again."
    )
