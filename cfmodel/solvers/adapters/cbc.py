"""CBC, from the PATH or from the CasADi wheel."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import cbc_log, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import GAP, NUMBER, WHOLE, WORD, Value, Vetted

# CBC takes any start of a name that reaches the "!", in any letter case.
_SPELLINGS = {
    **dict.fromkeys(("inc!rement", "allow!ableGap", "ratio!Gap"), GAP),
    "sec!onds": NUMBER,
    **dict.fromkeys(("maxN!odes", "maxSo!lutions", "thread!s", "strong!Branching"), WHOLE),
    **dict.fromkeys(("randomC!bcSeed", "randomS!eed"), WHOLE),
    "log!Level": WHOLE.harmless_if(lambda level: level >= 1),  # the bound is in the log
    **dict.fromkeys(("cuts!OnOff", "heur!isticsOnOff", "timeM!ode"), WORD),
}
REFUSAL = re.compile(
    r".*(No match for|matches for|Short match|Unrecognized parameter|Illegal (parameter )?value"
    r"|is illegal for|Possible options for|valid range is).*"
)
HARMLESS = {spelling.replace("!", ""): kind for spelling, kind in _SPELLINGS.items()}


def find(settings: SolverSettings) -> Installation | None:
    bundled = programs.package_folders("casadi")

    def is_cbc(program: str) -> bool:
        """AMPL has another driver of the same name, which takes none of CBC's flags."""
        if Path(program).parent in bundled:
            return True
        is_ampls = "ampl_module_" in program
        reply = None if is_ampls else programs.printed_by([str(Path(program).absolute()), "-quit"])
        return reply is not None and not reply.returncode and b"AMPL/" not in reply.stdout

    return programs.find_program("cbc", settings, "-quit", bundled, is_cbc)


def vet(options: Mapping[str, Value]) -> Vetted:
    return raw_options.vet("cbc", options, HARMLESS, _full_name)


def run(request: Request) -> Outcome:
    answer = request.model.with_suffix(".out")
    is_ours = request.form in ("cuts", "levels")
    options: dict[str, Any] = {
        "timeMode": "elapsed",
        "seconds": min(request.seconds, programs.FOREVER),
        "ratioGap": 0,
        "increment": request.gap,  # first, since CBC lets it overwrite an earlier allowableGap
        "allowableGap": 0,
        "integerTolerance": 1e-8,
        # It would substitute our counts away. Without it, CBC crashes on some infeasible models.
        "preprocess": "off" if is_ours else "on",
        **request.options,
    }
    arguments = [word for name, value in options.items() for word in (f"-{name}", _spelt(value))]
    arguments += ["-import", request.model.name, "-solve", "-solution", answer.name]
    if not programs.run_program(request, arguments):
        return Outcome(stopped=True)

    log = request.read_log()
    if refusal := REFUSAL.search(log):
        raise request.failure(f"refused an option: {refusal[0].strip()[:200]!r}")
    verdict, *rows = programs.read_answer(request, answer).splitlines()
    if verdict.startswith(("Infeasible", "Integer infeasible")):
        return Outcome(verdict="infeasible")
    if verdict.startswith("Unbounded"):  # this is said of the relaxation
        return Outcome(verdict="infeasible or unbounded")
    if not verdict.startswith(("Optimal", "Stopped")):
        raise request.failure(f"ended with {verdict!r}")
    values = None
    if "no integer solution" not in verdict:
        columns = (re.split(r"\s+", row.strip("* ")) for row in rows)
        values = {column[1]: float(column[2]) for column in columns}
    # After preprocessing, only the summary is sure to be in the model's own terms.
    bound = cbc_log.lower_bound(log, options["increment"]) if is_ours else None
    if bound is None:
        pruning = max(options["increment"], options["allowableGap"])
        bound = cbc_log.bound_in_summary(log, pruning, options["ratioGap"])
    stopped = verdict.startswith("Stopped") or cbc_log.stopped_early(log)
    return Outcome(values, bound, stopped, nodes=cbc_log.nodes(log))


def _full_name(spelt: str) -> str:
    for spelling in _SPELLINGS:
        shortest, name = spelling.partition("!")[0], spelling.replace("!", "")
        if len(spelt) >= len(shortest) and name.lower().startswith(spelt.lower()):
            return name
    return spelt


def _spelt(value: object) -> str:
    """CBC's switches say on and off."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return str(value)
