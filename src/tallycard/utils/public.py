"""Marks the public classes."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Pickles then name the class as `tallycard.Name`, which holds wherever its file may move."""
    cls.__module__ = "tallycard"
    return cls
