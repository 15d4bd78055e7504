"""`help()` is the reference: every public name has a docstring with its parameters and an example that runs."""

import doctest
import inspect
import re

import pytest

import tallycard

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")


def public_members(owner):
    for name, member in vars(owner).items():
        # scikit-learn adds the set_..._request methods, with its own docstrings.
        if not name.startswith(("_", "set_")) and (inspect.isroutine(member) or isinstance(member, property)):
            yield name, getattr(owner, name)


def public_things():
    things = {name: getattr(tallycard, name) for name in tallycard.__all__}
    for name in ("Scorecard", "ScorecardClassifier", "Solution"):
        things |= {f"{name}.{member}": thing for member, thing in public_members(things[name])}
    return things


THINGS = public_things()


def parameters_of(thing):
    if isinstance(thing, property) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_describes_every_parameter(name):
    headings = re.findall(r"^(?:\*\*)?([\w, ]+?)(?: :|$)", inspect.getdoc(THINGS[name]), re.MULTILINE)
    described = {parameter for heading in headings for parameter in heading.split(", ")}
    assert parameters_of(THINGS[name]) <= described


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name == "register" else name for name in THINGS]
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(THINGS[name]), {}, name, None, None)
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert results.attempted
    assert not results.failed


@pytest.mark.parametrize("name", tallycard.__all__)
def test_the_source_can_be_shown(name):
    assert re.search(rf"^(class|def) {name}\b", inspect.getsource(THINGS[name]), re.MULTILINE)
