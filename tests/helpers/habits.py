"""A clean table of gains, written as text with a random mix of people's habits."""

from typing import NamedTuple

import numpy as np

DECIBEL_NAMES = ["snr{}_dB", "SNRdB{}", "g{} (dB)", "g{}[db]", "dB{}", "gain_db_{}", "h{}DB"]
LISTS = ["[3 5 2 8 1 4]", "[3, 5, 2]", "3;5;2;8", "1.5 2.5 3.5", "a, b"]


class Written(NamedTuple):
    """A file, the keys that its owner would give, and what it holds."""

    text: str
    keys: dict
    states: np.ndarray
    chances: np.ndarray
    habits: list


def written_table(seed, rows=None):
    rng = np.random.default_rng(seed)
    habits = []

    def has(habit, chance=0.25):
        if rng.random() < chance:
            habits.append(habit)
        return habit in habits

    rows, users = rows or int(rng.integers(3, 12)), int(rng.integers(1, 4))
    in_db, has_counts = has("decibels", 0.4), has("counts")
    values = rng.normal(3, 6, (rows, users)) if in_db else rng.rayleigh(1, (rows, users)) + 0.01
    values = values.round(int(rng.choice([2, 3, 4])))
    states = 10 ** (values / 20) if in_db else values
    separator = str(rng.choice([",", ";", "\t", " ", "|", ", "]))
    keys = {"coefficients": [1] * users, "power": 2}

    pattern = str(rng.choice(DECIBEL_NAMES)) if in_db and has("dB in the names", 0.6) else "h{}"
    # Nothing could tell a lone 1 above a column from a gain.
    if pattern == "h{}" and (users > 1 or has_counts) and has("numbers as names", 0.2):
        pattern = "{}"
    names = [pattern.format(user + 1) for user in range(users)]
    # A column is its name, its unit, its cells and its entry in a row of totals.
    summarise = np.mean if has("means", 0.5) else np.sum
    columns = [
        [name, "dB" if in_db else "lin", list(map(str, each)), f"{summarise(each):.4f}"]
        for name, each in zip(names, values.T, strict=True)
    ]
    counts = np.ones(rows)
    if has_counts:
        counts = rng.integers(1, 50, rows)
        columns.append(["count", "-", list(map(str, counts)), str(counts.sum())])
    if has("decimal commas", 0.3 * ("," not in separator)):
        for column in columns:
            column[2:] = [x.replace(".", ",") for x in column[2]], column[3].replace(".", ",")
    if has("packed list"):
        columns.append(["taps", "-", [f'"{rng.choice(LISTS)}"'] * rows, '""'])
    if has("temperature"):
        columns.append(["temp", "°C", list(map(str, rng.integers(18, 25, rows))), "21"])
    labels = {
        "site": [f"s{n}" for n in range(rows)],
        "time": list(map(str, range(rows))),
        "timestamp": [f"2024-05-03T10:{n // 60 % 60:02}:{n % 60:02}" for n in range(rows)],
    }
    label = str(rng.choice(list(labels)))
    if has("labels", 0.5):
        columns.insert(0, [label, "s", labels[label], "Mean" if "means" in habits else "Total"])

    first = int("labels" in habits)
    if len(columns) > users + has_counts:
        by_place = pattern == "{}" or has("columns by place")
        keys["columns"] = list(range(first + 1, first + users + 1)) if by_place else names
    table = [list(row) for row in zip(*(column[2] for column in columns), strict=True)]
    if has("summary row", 0.25 if first else 0):
        table.append([column[3] for column in columns])
    kept = np.ones(rows, dtype=bool)
    for habit in ("short row", "lost gain"):
        if has(habit, 0.15 * (len(columns) > 1)):
            row, place = int(rng.integers(rows)), first + int(rng.integers(users))
            filler = [] if habit == "short row" else [str(rng.choice(["", "NaN", "NA"]))]
            if kept[row]:
                table[row][place : place + 1], kept[row] = filler, False
    if not kept.all() and has("drop_missing", 0.7):
        keys["drop_missing"] = True
    if has("units row"):
        table.insert(0, [column[1] for column in columns])
    if not has("unit forgotten", 0.05):
        keys["unit"] = "db" if in_db else "amplitude"
    header = [f'"{column[0]}"' if " " in column[0] else column[0] for column in columns]
    if pattern == "{}" and has("header declared", 0.5):
        keys["header"] = True
    table.insert(0, header)

    if has("all quoted", 0.1):
        table = [[x if x.startswith('"') else f'"{x}"' for x in row] for row in table]
    ending = separator.strip() if has("trailing separator", 0.1) else ""
    lines = [separator.join(row) + ending for row in table]
    if has("comment"):
        lines.insert(int(rng.integers(len(lines))), "# moved the antenna by 3 cm")
    if has("title"):
        lines[:0] = ["Campaign 7 at 2.4 GHz", ""]
    text = ("\r\n" if has("windows") else "\n").join(lines) + "\n"
    return Written(text, keys, states[kept], counts[kept] / counts[kept].sum(), habits)
