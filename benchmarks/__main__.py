"""Run the named benchmarks, or all of them, and print a Markdown table for each."""

import argparse
import platform

import numpy as np

import cfmodel as cf
from benchmarks import (
    accuracy,
    boxes,
    claims,
    constraints,
    hard_cases,
    judging,
    models,
    release,
    rules,
    scale,
    solvers,
    stopping,
    variants,
    wider_forms,
    workflow,
)
from cfmodel.layout.display import Table

BENCHMARKS = {
    "commands": workflow.commands,
    "scale": scale.million_states,
    "compare": scale.comparison,
    "losses": judging.cost_of_losses,
    "decibels": judging.against_bisection,
    "octave": judging.audit_in_octave,
    "check-model": models.known_models,
    "check-time": models.time_to_judge,
    "release": release.against_release,
    "jobs": release.whole_jobs,
    "tied": hard_cases.tied_states,
    "tied-limits": hard_cases.peaks_and_totals,
    "stalls": stopping.stalls,
    "resuming": stopping.resuming,
    "decades": hard_cases.six_decades,
    "limits": variants.limits,
    "adaptive": variants.adaptive,
    "adaptive-hard": variants.adaptive_hard_cases,
    "boxes": boxes.against_local_searches,
    "box-scip": boxes.against_scip,
    "box-growth": boxes.growth,
    "box-reach": boxes.reach,
    "box-bounds": boxes.true_bounds,
    "box-edits": boxes.edited_certificates,
    "constraints": constraints.example_3,
    "constraints-large": constraints.a_thousand_states,
    "constraints-accuracy": constraints.against_brute_force,
    "rules": rules.power_rules,
    "tables": rules.designs,
    "trackers": rules.trackers,
    "samples": rules.samples,
    "other-schemes": rules.references,
    "verify": scale.verification,
    "reading": scale.reading,
    "logs": scale.logs,
    "cuts": solvers.against_cuts,
    "convex": solvers.against_clarabel,
    "peers": solvers.against_general_solvers,
    "perspective": solvers.perspective,
    "pairs": solvers.every_pair,
    "wider-direct": wider_forms.scip_on_direct,
    "wider-levels": wider_forms.solvers_on_levels,
    "continuous": workflow.continuous,
    "studies": workflow.studies,
    "orderings": accuracy.orderings,
    "conic-accuracy": accuracy.conic_against_kkt,
    "native-accuracy": accuracy.native_against_highs,
    "bounds": claims.raw_bounds,
    "reference": claims.reference_cases,
    "models": claims.users_models,
    "certificates": claims.certificates,
    "spending": claims.spending,
    "budgets": claims.budgets,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
    print(f"cfmodel {cf.__version__}, Python {platform.python_version()}, NumPy {np.__version__}")
    for name in names:
        header, *rows = BENCHMARKS[name]()
        print(f"\n## {name}\n\n{Table(header, rows).markdown()}", flush=True)


if __name__ == "__main__":
    main()
