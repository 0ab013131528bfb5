"""A small table of gains, and ways to write and read it."""

import numpy as np
import openpyxl
import pytest

import cfmodel as cf

GAINS = np.array([[1.5, -0.5], [1.25, 2], [3, 0.5]])
CHANCES = [0.5, 0.3, 0.2]


def load(path, **options):
    return cf.load(
        path, **{"coefficients": [1, 1], "power": 2, "unit": "amplitude"} | options
    ).channel


def assert_holds(channel, gains=GAINS, chances=CHANCES):
    assert channel.states == pytest.approx(np.array(gains), rel=1e-15)
    assert channel.probabilities == pytest.approx(chances or [1 / len(gains)] * len(gains))


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
