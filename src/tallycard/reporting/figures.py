"""What the matplotlib pictures share. They are made without pyplot, so need no display and keep no global state."""

import io
from typing import Any

from matplotlib.figure import Figure


def panels(rows: int, columns: int, width: float, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """Return a figure of this size in inches, and its panels row by row. `options` go to `Figure.subplots`."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e9ed")
        panel.set_axisbelow(True)
    return figure, axes


def literal(text: str, most: int = 40) -> str:
    """Return users' text cut to `most` characters, and escaped so that matplotlib does not read it as mathematics."""
    if len(text) > most:
        text = text[: most - 1] + "…"
    return text.replace("$", r"\$")


def png(figure: Figure) -> bytes:
    """Return the figure as a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
