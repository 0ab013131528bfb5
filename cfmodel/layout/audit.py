"""An audit, and its counterexample."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cfmodel.layout.display import Section, Table, numbers

if TYPE_CHECKING:
    from cfmodel.studies.audit import Audit


def sections(audit: Audit) -> list[Section]:
    """All that it prints."""
    total = len(audit.verdicts)
    counts = ", ".join(
        f"{verdict} on {n} ({n / total:.0%})" for verdict, n in audit.counts().items() if n
    )
    text = f"{audit.method} on {total} random problems (seed {audit.seed}): {counts}."
    text += f"\nThey had {audit.searched}."
    if audit.worst is None or audit.counterexample is None:
        return [f"{text}\nNo loss was found. That is evidence, not a proof."]
    if spread := audit.spread():
        text += (
            "\nIts losses in bits: " + ", ".join(f"{k} {v:.2g}" for k, v in spread.items()) + "."
        )
    if (loss := audit.worst.results[0].loss) is not None:
        text += f"\nA search around the largest loss reached {loss:.2g} bits."
    channel = audit.counterexample.baseline.problem.discrete
    rows = [
        [str(state), numbers(gains), f"{chance:g}"]
        for state, (gains, chance) in enumerate(
            zip(channel.states, channel.probabilities, strict=True)
        )
    ]
    states = Table(["state", "gains", "probability"], rows)
    return [text, "The worst case, simplified:", states, *audit.counterexample.sections()]
