"""A user's own Python file."""

import cloudpickle
import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction

SOURCE = """# coding: cp1251
import dataclasses

@dataclasses.dataclass
class Label:
    text: str = "канал"

def label():
    return Label().text

if __name__ == "__main__":
    raise SystemExit
"""


def test_it_is_read_as_python_reads_it_and_travels_by_value(write):
    path = write("own.py", SOURCE.encode("cp1251"))
    sent = cloudpickle.dumps(LoadedFunction(f"{path}:label"))
    path.unlink()
    assert cloudpickle.loads(sent)() == "канал"


@pytest.mark.parametrize(("line", "words"), [("1 / 0", "at own.py:2"), ("def", "own.py, line 2")])
def test_a_fault_has_its_line(write, line, words):
    write("own.py", f"a = 1\n{line}")
    with pytest.raises(cf.InputError, match=words):
        LoadedFunction("own.py:f")
