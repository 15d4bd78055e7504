"""Makes the report's tables of how the events came over time, for each risk group."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.text import totals_text
from tallycard.evaluation.cases import Cases

# A card with no risk groups has its totals cut into this many even bands. More curves are hard to tell apart.
_BANDS = 4
# A curve is given at every event, or at this many even steps if there are more events. That is finer than the plot.
_MOST_STEPS = 400
# The time to the horizon is cut into the first of these numbers of parts that gives the roundest times.
_PARTS_OF_HORIZON = (5, 4, 6, 3)


def risk_groups(card: Scorecard, cases: Cases, scores: np.ndarray) -> dict[str, Cases]:
    """Return the cases of each risk group that has any, or else of even bands of totals, from the safest up."""
    totals = card.risk_table().iloc[:: card.direction]
    if "risk_group" in totals:
        members = {name: np.isin(scores, own) for name, own in totals.groupby("risk_group", sort=False)["score"]}
    else:
        bands = cases.even_bands(card.direction * scores, _BANDS)
        masks = [bands == band for band in range(bands.max() + 1)]
        members = {f"total {totals_text(pd.Series(scores[mask]))}": mask for mask in masks}
    return {str(name): cases.only(mask) for name, mask in members.items() if mask.any()}


def kaplan_meier(groups: dict[str, Cases]) -> pd.DataFrame:
    """Return the share of each group that has had the event by each time, for as long as any of it was watched.

    That is one less Kaplan and Meier's estimate or, with competing events, Aalen and Johansen's.
    """
    curves = []
    for name, cases in groups.items():
        follow_up = cases.follow_up
        assert follow_up is not None
        last = follow_up.times[-1]
        times = np.unique([0, *follow_up.time[cases.y], last])
        if len(times) > _MOST_STEPS:
            times = np.linspace(0, last, _MOST_STEPS + 1)
        events_so_far = np.append(0, follow_up.by_time(cases.weight * cases.y).cumsum())
        observed = events_so_far[follow_up.times.searchsorted(times, "right")] / cases.size
        curves.append(pd.DataFrame({"group": name, "time": times, "observed": observed}))
    return pd.concat(curves, ignore_index=True)


def at_risk(groups: dict[str, Cases]) -> pd.DataFrame:
    """Return how many of each group were still watched, with no event of any kind before, at a few round times."""
    rows = []
    for name, cases in groups.items():
        follow_up = cases.follow_up
        assert follow_up is not None
        for time in _round_times(follow_up.horizon):
            rows.append({"group": name, "time": time, "at_risk": cases.row_weight @ (follow_up.time >= time)})
    return pd.DataFrame(rows)


def _round_times(horizon: float) -> list[float]:
    def decimals(parts: int) -> int:
        _, _, after_point = f"{horizon / parts:.6f}".rstrip("0").partition(".")
        return len(after_point)

    parts = min(_PARTS_OF_HORIZON, key=decimals)
    return [round(horizon * part / parts, 9) for part in range(parts)] + [horizon]
