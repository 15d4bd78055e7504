"""The picture of one monitoring run."""

import warnings

import numpy as np

from tallycard.card import Scorecard
from tallycard.evaluation.drift import Drift
from tallycard.reporting.charts import BLUE, GREY, ORANGE
from tallycard.reporting.figures import literal, panels, png


def drift_png(card: Scorecard, drift: Drift, max_psi: float) -> bytes:
    figure, (shares, indexes) = panels(1, 2, 10.5, max(3.6, 1.2 + 0.3 * len(drift.table)))
    totals = card.risk_table()["score"].to_numpy()
    for counts, shift, colour, name in ((drift.before, -0.2, GREY, "training"), (drift.now, 0.2, BLUE, "this batch")):
        label = f"{name} ({counts['rows']:,} rows)"
        shares.bar(totals + shift, 100 * np.array(counts["totals"]) / counts["rows"], 0.4, color=colour, label=label)
    shares.set(title="Total score", xlabel="points", ylabel="% of rows")
    shares.locator_params(axis="x", integer=True)
    shares.margins(y=0.2)
    shares.legend(frameon=False, ncols=2, loc="upper center", fontsize="small")
    psi, places = drift.table["psi"], range(len(drift.table))
    indexes.barh(places, psi, 0.6, color=np.where(np.isin(places, drift.shifted), ORANGE, BLUE))
    indexes.axvline(max_psi, color=GREY, linestyle="--")
    indexes.set_yticks(places, [f"{literal(row.name)}   {row.psi:.3f}" for row in drift.table.itertuples()])
    indexes.set(
        title="Population stability index", xlabel=f"PSI (limit {max_psi:g})", xlim=(0, 1.2 * max(max_psi, psi.max()))
    )
    indexes.invert_yaxis()
    with warnings.catch_warnings(action="ignore"):  # Glyphs that the font lacks.
        return png(figure)
