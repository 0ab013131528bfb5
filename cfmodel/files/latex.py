"""A table in LaTeX that needs no package."""

import unicodedata
from collections.abc import Iterable

from pylatexenc import latexencode

from cfmodel.layout.display import Table, printable

# Latin, Greek, dashes and quotes. Other scripts and the letters left out would need a package.
_PLAIN = {*range(0x180), *range(0x391, 0x3CA), *range(0x2012, 0x201A), *map(ord, "−“”")}
_PLAIN -= {*map(ord, "«»ÐÞðþĄąĐđĘęĮįŉŊŋŲų")}
_KNOWN = latexencode.get_builtin_uni2latex_dict()
# At the start of a row, the line break before it would take [ or * for its own.
_OWN = {"[": "{[}", "*": "{*}", "|": r"\textbar", '"': r"\texttt{\char34}", "\n": " ", "\t": " "}
_SPELLINGS = {n: _KNOWN[n] for n in _PLAIN & _KNOWN.keys()} | {ord(c): _OWN[c] for c in _OWN}


def _without_accent(character: str) -> str:
    base = unicodedata.normalize("NFKD", character)[0]
    return base if base.isascii() and base.isalnum() else "?"


_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[latexencode.UnicodeToLatexConversionRule(latexencode.RULE_DICT, _SPELLINGS)],
    unknown_char_policy=_without_accent,
    unknown_char_warning=False,
)


def as_latex(table: Table, comments: Iterable[str] = (), footnotes: Iterable[str] = ()) -> str:
    """A `tabular`. Of the remarks, only the footnotes are typeset."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    sides = "".join("r" if n and table.is_numeric(n) else "l" for n in range(len(table.header)))
    lines = [r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"]
    span = rf"\multicolumn{{{len(sides)}}}{{l}}"
    lines += (rf"{span}{{\footnotesize {_escaped(footnote)}}} \\" for footnote in footnotes)
    above = (f"% {printable(' '.join(comment.split()))}" for comment in comments)
    return "\n".join([*above, rf"\begin{{tabular}}{{{sides}}}", *lines, "\\end{tabular}\n"])


def _escaped(text: str) -> str:
    return str(_ENCODER.unicode_to_latex(printable(text)))
