"""Reads all of a search that MLflow answers a page at a time."""

from collections.abc import Callable
from typing import Any

# The most that every one of MLflow's searches allows.
_PAGE_SIZE = 1000


def all_pages(search: Callable[..., Any], *arguments: Any) -> list[Any]:
    """Return everything that one of the client's search methods finds."""
    page = search(*arguments, max_results=_PAGE_SIZE)
    found = list(page)
    while page.token:
        page = search(*arguments, max_results=_PAGE_SIZE, page_token=page.token)
        found += page
    return found
