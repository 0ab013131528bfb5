"""What the words in a table say about its numbers."""

import re
from collections.abc import Sequence


def _any_case(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


# Whole names.
WEIGHTS = _any_case(r"(probability|probabilities|probs?|weights?|counts?)\.?\s*([(\[].*|%)?")
COUNTER = _any_case(
    r"([tn]|time|timestamp|date|datetime|epoch|index|idx|id|no|nr|row|state|sample|snapshot|slot"
    r"|packet|pkt|frame|seq|sequence|trial|run|step|freq|frequency|subcarrier)"
    r"([ _.]?(id|no|nr|num|number|index|m?s|[kmg]?hz))?\.?\s*([(\[].*)?"
)
USER = _any_case(
    r"(user|usr|node|ue|sta|station|tx|transmitter|sender|source|src|device|dev|link|mote|sensor"
    r"|client|beacon|antenna|ant|mac|variable)s?([ _.]?(id|no|nr|num|number|index|idx|name))?"
)
SITE = _any_case(r"site|place|location|position|name|label")
MEASURE = _any_case(
    r"(h|gain|rssi?|rsrp|si?nr|value|power|level|amplitude|path.?loss)([\W_].*|dbm?)?"
)
UNIT = _any_case(
    r"[(\[]?\s*(db[a-zµ]{0,2}|decibels?|[mµunk]?[swv]|sec|seconds?|[kmg]?hz|[kcm]?m|deg|rad|°c?"
    r"|%|lin|linear|v/v|a\.u\.)\s*[)\]]?"
)

# Row labels. The plain words are also names of states, so they need more evidence.
SUMMARY_WORDS = frozenset(
    "total totals subtotal sum mean avg std stdev stddev gesamt summe mittelwert "  # noqa: SIM905
    "gesamtergebnis somme moyenne totale suma promedio".split()
)
SUMMARY = _any_case(rf"(\S+ )?({'|'.join(sorted(SUMMARY_WORDS))})( values?)?\.?:?\s*(\(.*\))?")
PLAIN_SUMMARY = _any_case(
    r"(average|all|overall|median|min|max|minimum|maximum|count|sd|[0-9]{1,2}%):?"
)

# Parts of a heading.
LOSS = _any_case(r"path.?loss|attenuation|^loss|^pl(?![a-z])|^pldb|(?-i:^PL[a-z])")
ANTENNA_NUMBER = _any_case(r"(?<![a-z])(?:antenna|ant|rx|relay)[ _.]?([0-9]+)")
USER_NUMBER = _any_case(r"(?<![a-z])(?:user|usr|ue?|tx)[ _.]?([0-9]+)")
DBM = _any_case(r"dbm(?![a-z])|dbmw")
WATTS = re.compile(r"[(\[][mµun]?W[)\]]|[ _][mµun]W\b")
_DECIBELS = re.compile(
    r"(?i:decibel|(?<![a-z])db(?!l)|(snr|gain|loss|rssi|power|mag)db)"
    r"|(?i:db(m|mw|w|fs|i|c|r|[uµm]?v)?)(?![a-z])"
)
_PARTS = {
    "real": "imaginary|imag|im",
    "re": "imag|im",
    "i": "q",
    "inphase": "quadrature",
    "magnitude|mag|amplitude|amp|abs": "phase|angle|ang|arg",
}


def names_weights(name: str) -> bool:
    """Whether a column or a variable is headed probability, prob, weight or count."""
    return bool(WEIGHTS.fullmatch(name.strip()))


def names_probabilities(name: str) -> bool:
    """Whether these weights must sum to 1 as they stand."""
    return name.strip().lower().startswith("prob")


def names_summary(label: str) -> bool:
    """Whether a row's label is one that a total or a statistic would have."""
    return bool(SUMMARY.fullmatch(label) or PLAIN_SUMMARY.fullmatch(label))


def says_decibels(heading: str) -> bool:
    """Whether a heading has dB in any spelling."""
    return bool(_DECIBELS.search(heading))


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether a row holds nothing but units, such as `s, dB, dB`."""
    filled = [cell for cell in cells if cell.strip("-[]() ")]
    return bool(filled) and all(UNIT.fullmatch(cell) for cell in filled)


def paired_parts(names: Sequence[str]) -> list[tuple[int, int, bool]]:
    """Columns that are two parts of one complex gain, and whether those are real and imaginary."""
    places = {name.casefold(): place for place, name in enumerate(names)}
    pairs = {}
    for name, place in places.items():
        for first, second in _PARTS.items():
            for match in re.finditer(first, name):
                for word in second.split("|"):
                    partner = places.get(name[: match.start()] + word + name[match.end() :])
                    if partner is not None:
                        pairs[place] = (place, partner, "phase" not in second)
    return list(pairs.values())
