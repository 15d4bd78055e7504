"""What all plots share. Figures are made without pyplot, so they need no display and keep no global state."""

import io
from typing import Any

from matplotlib.figure import Figure


def panels(rows: int, columns: int, width: float, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e9ed")
        panel.set_axisbelow(True)
    return figure, axes


def literal(text: str, most: int = 40) -> str:
    """Users' text, kept from being read as mathematics."""
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
