"""Every public name has a docstring that is enough to use it, and whose example runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import palt_pymc as palt

PUBLIC = [name for name in palt.__all__ if callable(getattr(palt, name))]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described(name):
    thing = getattr(palt, name)
    text = inspect.getdoc(thing)
    assert "Examples\n--------" in text
    if inspect.isfunction(thing) or "Parameters\n---" in text:
        described = " ".join(re.findall(r"^[\w*, ]+$", text, re.M))
        # A PyMC distribution takes its own arguments through dist.
        given = inspect.signature(getattr(thing, "dist", thing)).parameters
        wanted = [x for x in given if not x.startswith("_")]
        assert [x for x in wanted if not re.search(rf"\b{x}\b", described)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(getattr(palt, name), name, globs={"palt": palt}):
        runner.run(test)
    plt.close("all")
    assert runner.tries and not runner.failures
