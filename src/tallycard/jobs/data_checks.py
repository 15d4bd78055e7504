"""Whether a new table can be trusted. A finding needs a change past its limit, and far past sampling noise."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from tallycard.card import Scorecard
from tallycard.errors import InputError, listing, quiet_warnings
from tallycard.evaluation.calibration import fit_risks
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.jobs.job import Checks
from tallycard.jobs.splitting import MISSING_KEY, cell_keys, mixed
from tallycard.jobs.table_changes import Pair, cell_hashes, changes
from tallycard.jobs.tables import CheckedTable

_BY_CHANCE = 1e-5
_FEW_VALUES = 12  # A number with no more values than this may be a code.
_FLIPPED_LOG_ODDS = 6
_FEWEST_TO_DIVIDE = 500
_RUN = 12  # Rows in a row that no two feeds share by chance.


def _differs(count: float, rows: int, old_count: float, old_rows: int) -> bool:
    """Whether two shares differ by more than chance, given how many there are in both tables together."""
    total, share = int(count + old_count), rows / (rows + old_rows)
    tail = bdtr(int(count), total, share) if count < total * share else bdtrc(int(count) - 1, total, share)
    pooled = total / (rows + old_rows)
    if pooled > 0.5:
        return _differs(rows - count, rows, old_rows - old_count, old_rows)
    return bool(total and tail < _BY_CHANCE)


def _comes_in_batches(keys: np.ndarray) -> bool:
    """True of a month or a branch that the table is sorted by. New rows may fairly hold just one new value."""
    shares = np.unique(keys, return_counts=True)[1] / len(keys)
    return bool((keys[1:] != keys[:-1]).mean() < 0.2 * (1 - shares @ shares))


def _scale(old: pd.Series, new: pd.Series, limits: Checks) -> Iterator[str]:
    sizes = [np.log(abs(column[np.isfinite(column) & (column != 0)].to_numpy(dtype=float))) for column in (old, new)]
    if min(map(len, sizes)) >= 5:
        quartiles = np.array([np.quantile(size, [0.25, 0.5, 0.75]) for size in sizes])
        moves, noise = quartiles[1] - quartiles[0], 4 * sizes[0].std() * np.sqrt(sum(1 / len(size) for size in sizes))
        if abs(moves[1]) > max(np.log(limits.max_scale_change), noise) and abs(moves).min() > abs(moves[1]) / 3:
            before, now = np.exp(quartiles[:, 1])
            yield f"its typical size went from {before:.4g} to {now:.4g} (×{now / before:.3g}), as if the unit changed"


def _values(old: pd.Series, new: pd.Series, limits: Checks) -> Iterator[str]:
    before, now = (pd.Series(cell_keys(column)) for column in (old, new))
    if _comes_in_batches(before.to_numpy()):
        if new.isna().all() and old.notna().mean() > 0.5 and len(new) >= 10:
            yield "it is empty"
        return
    counts = pd.DataFrame({"old": before.value_counts(), "new": now.value_counts()}).fillna(0)
    shares = counts / counts.sum()

    def is_news(keys: pd.Index) -> bool:
        return _differs(counts["new"][keys].sum(), len(new), counts["old"][keys].sum(), len(old))

    def shown(keys: pd.Index) -> str:
        return listing(
            pd.concat([old[before.isin(keys).array], new[now.isin(keys).array]]).dropna().astype(object).unique(), 3
        )

    rise = shares["new"] - shares["old"]
    top = rise.nlargest(1).index
    is_measure = old.dtype.kind in "iuf" and old.nunique() > _FEW_VALUES
    has_moved = (
        is_measure and top[0] != MISSING_KEY and shares["new"][top].sum() < 0.99 and not counts["old"][top].sum()
    )
    # A measure's commonest value, such as a standard fee, may fairly move to another.
    is_large = rise.max() - (shares["old"].nlargest(20).sum() if has_moved else 0) > limits.max_share_change
    if (is_large or shares["new"].max() == 1) and is_news(top):
        share = f"{shares['new'][top].sum():.0%} of rows, against {shares['old'][top].sum():.0%} before"
        yield f"it is {shown(top) or 'empty'} in {share}"
    if old.dtype.kind in "iuf" and new.dtype.kind in "iuf":
        yield from _scale(old, new, limits)
    if not is_measure:
        unseen = counts.index[(counts["old"] == 0) & counts.index.isin(now[new.notna().array])]
        gone = counts.index[(counts["new"] == 0) & counts.index.isin(before[old.notna().array])]
        # By Good and Turing, new values turn up about as often as the old rows have values of their own.
        excess = shares["new"][unseen].sum() - (counts["old"] == 1).sum() / len(old)
        lost = shares["old"][gone].nlargest(1)
        replaced = len(lost) and is_news(lost.index) and excess > lost.sum() / 2
        if limits.max_unseen_rate < 1 and (excess > limits.max_unseen_rate or replaced) and is_news(unseen):
            went = f", and none has {shown(lost.index)}" if replaced else ""
            yield f"{shares['new'][unseen].sum():.0%} of rows have the new values {shown(unseen)}{went}, as if recoded"


def _labels(old: pd.DataFrame, new: pd.DataFrame, card: Scorecard, limits: Checks) -> Iterator[str]:
    before, now = (frame.iloc[:, -1].to_numpy() == 1 for frame in (old, new))
    with suppress(InputError), quiet_warnings():  # The gate says so if the card cannot score these rows.
        old_scores, scores = (card.direction * card.score(frame) for frame in (old, new))
        intercept, slope = fit_risks(Cases.unweighted(before), old_scores, "logistic")
        flipped = np.where(now, -1, 1) @ (intercept + slope * scores)
        if 0 < now.sum() < len(now) and flipped > _FLIPPED_LOG_ODDS:
            was, is_now = auc(Cases.unweighted(before), old_scores), auc(Cases.unweighted(now), scores)
            if 0.5 - is_now > (was - 0.5) / 2 > 0:
                yield f"the labels look flipped: the champion has AUC {is_now:.2f} on them, and had {was:.2f}"
    odds = [(y.sum() + 0.01) / ((~y).sum() + 0.01) for y in (before, now)]
    is_large = abs(np.log(odds[1] / odds[0])) > np.log(limits.max_odds_change)
    if is_large and _differs(now.sum(), len(now), before.sum(), len(before)):
        yield f"{now.mean():.1%} are positive, against {before.mean():.1%} before, as if labels are absent or flipped"


def _copies(pair: Pair, added: np.ndarray, limits: Checks) -> Iterator[str]:
    """Copies of single rows, and of runs of rows for tables in which many people give equal rows."""
    old, new = (cell_hashes(frame).sum(axis=0) for frame in (pair.old, pair.new))
    kinds = np.unique(new[added], return_counts=True)[1]
    all_doubled = len(kinds) >= 20 and not (kinds % 2).any() and (np.unique(old, return_counts=True)[1] % 2).any()
    for length in (1, _RUN):
        before, now = old, new
        for step in range(1, length):
            before, now = mixed(before) + np.roll(old, step), mixed(now) + np.roll(new, step)
        usual, found = pd.Series(before).duplicated(keep=False), pd.Series(now).duplicated()[added]
        # A longer table meets more of its rows again, so the bar rises with the share that is new.
        bar = 1 - (1 - usual.mean()) ** (1 + found.size / len(old)) + limits.max_copies
        if limits.max_copies < 1 and (
            all_doubled or (found.mean() > bar and _differs(found.sum(), found.size, usual.sum(), len(old)))
        ):
            share = max(found.mean(), 0.5 * all_doubled)
            yield f"{share:.0%} of the {added.sum():,} added rows repeat other rows, as if loaded twice"
            return


def _added_rows(pair: Pair, added: np.ndarray, card: Scorecard, limits: Checks) -> Iterator[str]:
    new, (*names, target) = pair.new[added], pair.new.columns
    found = [(name, fault) for name in names for fault in [*_values(pair.old[name], new[name], limits)][-1:]]
    found += [(target, fault) for fault in [*_labels(pair.old, new, card, limits)][:1]]
    yield from (f"column {name!r}, in {len(new):,} added rows: {fault}" for name, fault in found)


def _stretches(old: pd.DataFrame, added: np.ndarray) -> list[np.ndarray]:
    """Several months may come at once, and only one be bad. In a sorted table, a stretch is no fair sample."""
    is_sorted = any(
        _comes_in_batches(cell_keys(column))
        or (column.dtype.kind in "iuf" and abs(np.sign(column.diff()).mean()) > 0.3)
        for _, column in old.items()
    )
    if is_sorted or added.sum() < _FEWEST_TO_DIVIDE:
        return []
    share = added.cumsum() / added.sum()
    return [added & (share <= 0.5), added & (share > 0.5), added & (share > 0.75)]


def findings(
    trusted: CheckedTable, new: CheckedTable, card: Scorecard, limits: Checks, held: CheckedTable | None = None
) -> list[str]:
    """Why the new table should be held. Added rows that were held before are also judged by themselves."""
    pair, found = Pair.of(trusted, new, limits.skip), []
    if len(pair.new) < (1 - limits.max_rows_lost) * len(pair.old):
        found.append(f"rows were lost: the table has {len(pair.new):,}, and had {len(pair.old):,}")
    changed = changes(pair)
    for name, count in changed.corrected.items():
        limit = limits.max_changed_labels if name == new.outcome.target else limits.max_changed_values
        if count > max(10, limit * min(len(pair.old), len(pair.new))):
            found.append(f"column {name!r} has changed in {count:,} rows that are otherwise as they were")
    if changed.added.any():
        found += _copies(pair, changed.added, limits)
    suspects = [changed.added, *_stretches(pair.old, changed.added)]
    if held is not None:
        suspects.append(still_there := changed.added & ~changes(Pair.of(held, new, limits.skip)).added)
        found = found or [*_copies(pair, still_there, limits)] if still_there.any() else found
    for added in suspects:
        if added.any() and (more := [*_added_rows(pair, added, card, limits)]):
            return found + more
    return found
