"""From the evidence of all the problems tried to one verdict and its report."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cfmodel.formulations.record import can_express, form_named
from cfmodel.layout.display import counted
from cfmodel.model.errors import InputError
from cfmodel.model.origin import origin_notes
from cfmodel.pricing.analysis import time_sharing_bound
from cfmodel.studies.model_check.coverage import untried
from cfmodel.studies.model_check.evidence import SMALL, Evidence
from cfmodel.studies.model_check.judge import Judge
from cfmodel.studies.model_check.report import ModelReport, Verdict
from cfmodel.studies.solvers import SECONDS_TO_RELAX, relaxation_of

NO_FAULT = "That is no fault of the model. Try fewer states, a longer time limit or another solver."
ADD_PIECES = (
    "Nothing shows whether it is coarse or wrong. To have that measured, let your function take "
    "the number of its tangents, points or levels, as in `def {}(problem, pieces=16)`."
)


def summed_up(judge: Judge, tried: list[Evidence], failed: Evidence | None) -> ModelReport:
    """A fault or a large error on any problem decides. Else the user's own must be decided."""
    given = tried[0].in_own_units or tried[0]
    decided = [each for each in tried if each.kind != "undecided"]
    open_ones = [each for each in tried if each.kind == "undecided"]
    if failed:
        report = _wrong(judge, failed, tried)
    elif inexact := [each for each in tried if each.kind == "inexact"]:
        report = _inexact(judge, max(inexact, key=lambda each: each.error), len(decided))
    elif given.kind == "undecided" or 2 * len(open_ones) > len(tried):
        found = given if given.kind == "undecided" else open_ones[0]
        report = _report(judge, "undecided", found, len(tried))
        report = replace(report, reason=f"{found.reason}\n{NO_FAULT}")
    else:
        report = _passed(judge, given, decided)
        if open_ones:
            left_out = counted(len(open_ones), "more variation")
            note = f"On {left_out}, there was no verdict. {open_ones[0].reason}"
            report = replace(report, notes=(note, *report.notes))
    truths = [each.truth for each in decided]
    most_states = max((len(truth.powers) for truth in truths), default=0)
    return replace(report, untried=untried(truths), most_states=most_states)


def _wrong(judge: Judge, failed: Evidence, tried: list[Evidence]) -> ModelReport:
    report, notes = _report(judge, "wrong", failed, len(tried)), []
    if tried[0].kind in ("exact", "approximate"):
        notes.append(f"It is {tried[0].kind} on your own problem. The fault shows only on others.")
    if tried[-1].in_own_units:
        notes.append(
            f"The gains are in units of {judge.unit:g} here, with budgets to match, so that the "
            "solver's tolerances play no part. That changes no rate."
        )
    fault: Any = failed.kind
    return replace(report, fault=fault, constraint=failed.constraint, notes=(*notes, *report.notes))


def _inexact(judge: Judge, found: Evidence, tried: int) -> ModelReport:
    optimum = abs(found.truth.optimum)
    share = f"That is {found.error / optimum:.1%} of the optimum" if optimum else "The optimum is 0"
    rest = found.reason if judge.default_pieces else ADD_PIECES.format(judge.name)
    return replace(
        _report(judge, "inexact", found, tried),
        reason=f"{share}, and {SMALL:.1%} is allowed.\n{rest}",
        error=found.error,
    )


def _passed(judge: Judge, given: Evidence, decided: list[Evidence]) -> ModelReport:
    as_written = given.at_default or given
    if all(each.kind == "exact" for each in decided):
        return _report(judge, "exact", as_written, len(decided))
    report = _report(judge, "approximate", as_written, len(decided))
    report = replace(report, error=max(each.error for each in decided))
    own = f"On your problem it is within {as_written.error:.2g} bits."
    if judge.default_pieces is None:
        return replace(report, reason=own)
    pieces = max(each.pieces or judge.default_pieces for each in decided)
    error = max((each.at_default or each).error for each in decided)
    reason = (
        f"That took up to {pieces:,} pieces. With its own {judge.default_pieces:,}, it is within "
        f"{error:.2g} bits. {own}"
    )
    return replace(report, reason=reason, pieces=pieces, default_error=error)


def _report(judge: Judge, verdict: Verdict, found: Evidence, tried: int) -> ModelReport:
    subject, truth, powers, notes = found.subject, found.truth, found.free.powers, []
    rate = None if powers is None else truth.rate(powers)
    if powers is not None and truth.rate_within(powers) > truth.rate(powers) + found.tolerance:
        rate = truth.rate_within(powers)
        notes.append(
            "Its powers are taken as upper limits. To earn that rate, a user has to send less in "
            "some states."
        )
    if judge.options.solver not in (None, subject.solver) and not subject.chooses_states:
        notes.append(
            f"{judge.options.solver} takes no CVXPY problem here, so {subject.solver} solved it."
        )
    has_run = found.kind not in ("error", "not_dcp") and judge.default_pieces
    report = ModelReport(
        name=judge.name,
        verdict=verdict,
        fault=None,
        constraint=None,
        reason=found.reason,
        objective=None if math.isnan(found.free.objective) else found.free.objective,
        rate=rate,
        optimum=truth.optimum,
        relaxation=None,
        strongest=None,
        problem=None if verdict in ("exact", "approximate") else truth.problem,
        tried=tried,
        error=None,
        tolerance=(found.at_default or found).subject.tolerance,
        solver=subject.solver or None,
        target="DP1" if subject.chooses_states else "DP2",
        powers=powers,
        optimal_powers=np.array(truth.powers),
        notes=(*notes, *origin_notes(truth.problem.channel.origin)),
        pieces=found.pieces or judge.default_pieces,
        default_error=(found.at_default or found).error if has_run else None,
    )
    is_relaxable = subject.chooses_states and found.kind != "error"
    return _with_relaxations(judge, found, report) if is_relaxable else report


def _with_relaxations(judge: Judge, found: Evidence, report: ModelReport) -> ModelReport:
    """The model's, and that of `perspective`. Where that has no solver, time sharing is shown."""
    problem, ours = found.truth.problem, None
    seconds = min(judge.options.time_limit or math.inf, SECONDS_TO_RELAX)
    own = relaxation_of(judge.model_of(problem, found.pieces)[0], seconds, judge.settings)
    if own is not None and can_express("perspective", problem):
        with contextlib.suppress(InputError):
            ours = relaxation_of(form_named("perspective").build(problem), seconds, judge.settings)
    if ours is not None:
        return replace(report, relaxation=own, strongest=ours)
    return replace(report, relaxation=own, strongest=time_sharing_bound(problem), time_sharing=True)
