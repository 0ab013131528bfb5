"""`help()` on each public name gives its arguments, its result and an example that runs."""

import doctest
import inspect
import pydoc
import re

import pytest

import cfmodel as cf
from tests.helpers.support import assert_example_runs

PUBLIC = {
    name: getattr(module, name)
    for module in (cf, cf.formulations)
    for name in module.__all__
    if name != "formulations"
}


@pytest.mark.parametrize("name", PUBLIC)
def test_help_explains_every_argument_and_the_result(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    if not (inspect.isclass(thing) and issubclass(thing, cf.CfmodelError)):
        wanted = {key for key in inspect.signature(thing).parameters if not key.startswith("_")}
        assert set(re.findall(r"^    \**([a-z_]+): ", text, re.MULTILINE)) == wanted
    assert inspect.isclass(thing) or "Returns:" in text
    assert not re.search(r"numpy\._typing|numpy\.dtype\[", pydoc.render_doc(thing))


# test_reproduce.py runs the one that is left out.
@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "reproduce"])
def test_the_example_runs(name):
    assert_example_runs(PUBLIC[name])


def test_the_package_has_an_example_that_runs():
    example = doctest.DocTestParser().get_doctest(cf.__doc__, {}, "cfmodel", None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 3)
