"""What `mark` returns."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Literal

from cfmodel.layout.display import FORMAT, Displayable, Records, Section, Table, counted, duration
from cfmodel.studies.model_check.coverage import untried_by_all
from cfmodel.studies.model_check.report import Fault, ModelReport, Verdict

FROM_THE_WORST = "wrong", "failed", "inexact", "undecided", "approximate", "exact"
COLUMNS = "file", "verdict", "fault", "error", "seconds", "constraint", "reason"


@dataclass(frozen=True, repr=False)
class Mark(Displayable):
    """The verdict on one file: the worst that it got on any problem. It prints as its feedback.

    Attributes:
        file: The file's name.
        verdict: As in a `ModelReport`, or "failed" if the file did not run or ran out of time.
        reason: The verdict in words.
        fault: If it is wrong: the kind of fault.
        error: If it is approximate or inexact: its largest error, in bits.
        constraint: The name of the guilty constraint or variable, if there is one.
        seconds: The wall time.
        reports: A `ModelReport` for each problem that it was judged on, until one showed a fault.
        output: The last of what the file printed.
    """

    file: str
    verdict: Verdict | Literal["failed"]
    reason: str
    fault: Fault | None = None
    error: float | None = None
    constraint: str | None = None
    seconds: float = 0.0
    reports: tuple[ModelReport, ...] = ()
    output: str = ""

    def to_records(self) -> Records:
        """Its row in the table of marks."""
        return [{name: getattr(self, name) for name in COLUMNS}]

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document."""
        reports = [report.to_dict() for report in self.reports]
        return self.to_records()[0] | {"reports": reports, "output": self.output}

    def sections(self) -> list[Section]:
        parts: list[Section] = [f"{self.file}: {self.verdict}"]
        if self.reports and (worst := worst_of(self.reports)).verdict == self.verdict:
            parts += [*_for_all(worst, self.reports).sections(), *worst.notes]
        else:
            parts.append(self.reason)
        if len(self.reports) > 1:
            rows = [[str(n), r.verdict, _bits(r.error)] for n, r in enumerate(self.reports, 1)]
            parts.append(Table(["marking problem", "verdict", "error (bits)"], rows))
        return [*parts, f"It printed:\n{self.output}"] if self.output else parts


@dataclass(frozen=True, repr=False)
class Marks(Displayable):
    """The verdicts on a folder of files.

    Attributes:
        results: A `Mark` for each file, in the order of their names.
        function: The name of the function that was judged.
        problems: Each problem, in one line.
        notes: Every warning, such as which files were passed over.
    """

    results: tuple[Mark, ...]
    function: str
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def to_records(self) -> Records:
        """A row for each file."""
        return [row for mark in self.results for row in mark.to_records()]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "function": self.function,
            "problems": list(self.problems),
            "results": [mark.to_dict() for mark in self.results],
            "notes": list(self.notes),
        }

    def sections(self) -> list[Section]:
        counts = Counter(mark.verdict for mark in self.results)
        tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
        problems = (f"Problem {number}: {each}" for number, each in enumerate(self.problems, 1))
        rows = [
            [
                m.file.replace("\n", "\\n"),
                m.verdict,
                m.fault or "",
                _bits(m.error),
                duration(m.seconds),
            ]
            for m in self.results
        ]
        table = Table(["file", "verdict", "fault", "error (bits)", "time"], rows)
        return ["\n".join(problems), table, f"{counted(len(self.results), 'file')}: {tally}."]


def worst_of(reports: tuple[ModelReport, ...]) -> ModelReport:
    """The report that decides a mark."""
    return min(reports, key=lambda each: (FROM_THE_WORST.index(each.verdict), -(each.error or 0)))


def _for_all(worst: ModelReport, reports: tuple[ModelReport, ...]) -> ModelReport:
    """A kind of problem is untried only if every report says so."""
    common = untried_by_all([report.untried for report in reports])
    largest = max(reports, key=lambda report: report.most_states)
    return replace(worst, untried=common, most_states=largest.most_states)


def _bits(error: float | None) -> str:
    return "" if error is None else f"{error:.2g}"
