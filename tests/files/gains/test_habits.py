"""However a clean table is written, it gives its own states or a refusal."""

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.files.gains.formats import text
from tests.helpers.habits import written_table


def outcome(write, table):
    try:
        return cf.load(write("a.csv", table.text.encode()), **table.keys).channel
    except cf.InputError as error:
        return str(error).lower()  # NumPy does not say how a NaN was spelt


@pytest.mark.parametrize(("tables", "rows"), [(600, None), (12, 2500)])
def test_no_mix_of_habits_gives_other_states(write, tables, rows):
    read = 0
    for seed in range(tables):
        table = written_table(seed, rows)
        channel = outcome(write, table)
        if not isinstance(channel, str):
            read += 1
            np.testing.assert_allclose(channel.states, table.states, 1e-12, err_msg=f"{seed=}")
            np.testing.assert_allclose(channel.probabilities, table.chances, 1e-12)
    assert read > tables / 2  # refusing everything would pass otherwise


def test_blocks_read_by_numpy_agree_with_reading_cell_by_cell(write, monkeypatch):
    monkeypatch.setattr(text, "END_BLOCK", 30)
    monkeypatch.setattr(text, "BLOCK", 150)
    read_quickly, taken = text.read_quickly, []

    def counting(*arguments):
        taken.append(read_quickly(*arguments))
        return taken[-1]

    for seed in range(100):
        table = written_table(seed, 40)
        monkeypatch.setattr(text, "read_quickly", counting)
        quick = outcome(write, table)
        monkeypatch.setattr(text, "read_quickly", lambda *_: False)
        slow = outcome(write, table)
        assert quick == slow
        assert getattr(quick, "reading", None) == getattr(slow, "reading", None)
    assert np.mean(taken) > 0.5
