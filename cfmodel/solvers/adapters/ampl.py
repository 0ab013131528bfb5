"""Programs that read an NL file and write a SOL file: Bonmin and Couenne."""

import re
from collections.abc import Collection, Mapping

from cfmodel.solvers.adapters import programs
from cfmodel.solvers.adapters.protocol import Request, Verdict
from cfmodel.solvers.raw_options import FILE, GAP, NUMBER, WHOLE, WORD

# The options of the tree search that both programs share.
HARMLESS = {
    **dict.fromkeys(("allowable_gap", "allowable_fraction_gap", "cutoff_decr"), GAP),
    "time_limit": NUMBER,
    **dict.fromkeys(("node_limit", "solution_limit", "bb_log_interval", "print_level"), WHOLE),
    "bb_log_level": WHOLE.harmless_if(lambda level: level >= 1),  # the bound is in the log
    "node_comparison": WORD,
    "output_file": FILE,
    "file_print_level": WHOLE,
}


def full_name(known: Collection[str], spelt: str) -> str:
    """Names take any letter case and a program's prefix. Ours has neither, so the user's wins."""
    bare = spelt.lower().removeprefix("bonmin.").removeprefix("couenne.")
    return bare if bare in known else spelt


def run_ampl(request: Request, options: Mapping[str, object]) -> bool:
    """Run the program with an options file, the only route by which it takes gaps and limits."""
    lines = (f"{name} {spelt(value)}\n" for name, value in options.items())
    request.model.with_name(f"{request.solver}.opt").write_text("".join(lines))
    return programs.run_program(request, [request.model.name, "-AMPL"])


def spelt(value: object) -> object:
    """COIN-OR options say yes and no."""
    return ("yes" if value else "no") if isinstance(value, bool) else value


def read_verdict(request: Request) -> Verdict | None:
    """Whether the SOL file's code says that there is no optimum."""
    text = programs.read_answer(request, request.model.with_suffix(".sol"))
    code = re.search(r"^objno \d+ ([23])\d\d\s*$", text, re.MULTILINE)
    if code is None:
        return None
    return "infeasible" if code[1] == "2" else "infeasible or unbounded"


def read_values(request: Request) -> dict[str, float] | None:
    """The variables in the SOL file. Its status word is ignored, since it is often wrong."""
    text = programs.read_answer(request, request.model.with_suffix(".sol"))
    try:
        words = text.split("Options", 1)[1].split("objno", 1)[0].split()
        options = int(words[0])
        _, duals, _, primals = map(int, words[options + 1 : options + 5])
        values = [float(word) for word in words[options + 5 + duals :]]
        return dict(zip(request.labels, values, strict=True)) if primals else None
    except (IndexError, ValueError):
        raise request.failure("wrote an answer that does not fit the model") from None
