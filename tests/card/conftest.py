import warnings

import pytest

from tallycard import InputError, Scorecard, TallycardWarning


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A function that saves text as card.yaml in an empty current folder, and loads it."""
    monkeypatch.chdir(tmp_path)

    def load_text(text):
        (tmp_path / "card.yaml").write_text(text, encoding="utf-8")
        return Scorecard.load("card.yaml")

    return load_text


@pytest.fixture
def ask(load):
    """A function that loads a card with one question, about the column x, from that question's YAML."""

    def load_question(question, rest=""):
        return load(f"questions:\n  x: {question}\n{rest}")

    return load_question


@pytest.fixture
def refusal():
    """A function that makes a call, and returns the whole message of the InputError that it must raise."""

    def message_of(function, *arguments, **keywords):
        with pytest.raises(InputError) as caught:
            function(*arguments, **keywords)
        return str(caught.value)

    return message_of


@pytest.fixture
def notes():
    """A function that makes a call, and returns the whole message of each warning that it gives."""

    def messages_of(function, *arguments, **keywords):
        with warnings.catch_warnings(record=True, action="always") as caught:
            function(*arguments, **keywords)
        assert all(warning.category is TallycardWarning for warning in caught)
        return [str(warning.message) for warning in caught]

    return messages_of
