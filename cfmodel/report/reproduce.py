"""What `reproduce` reports. Pickled results name this module."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfmodel.layout.display import FORMAT, Displayable, Records, Section
from cfmodel.studies.claims import Finding


@dataclass(frozen=True, repr=False)
class Reproduction(Displayable):
    """The findings, and where the files are.

    Attributes:
        folder: Where the figures and the report were written.
        findings: Each of the paper's claims, beside our measurement.
    """

    folder: Path
    findings: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "folder": str(self.folder),
            "claims": [f._asdict() for f in self.findings],
        }

    def to_records(self) -> Records:
        """A row for each of the paper's claims."""
        return [finding._asdict() for finding in self.findings]

    def sections(self) -> list[Section]:
        differing = [finding for finding in self.findings if not finding.holds]
        count = len(self.findings)
        held = f"{count - len(differing)} of the {count} claims that we can check hold."
        details = "\n".join(f"{f.place}: {f.claim}\n  Measured: {f.measured}." for f in differing)
        where = f"Wrote 6 figures, their data and report.md to {self.folder}."
        return [held, details, where] if differing else [held, where]
