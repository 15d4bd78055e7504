"""Checks that the rows whose outcome was known have not lost it, and that no stray date makes young rows final."""

from tallycard.data.known import KnownOutcomes
from tallycard.errors import noun_for
from tallycard.jobs.data_checks.noise import is_past_corrections
from tallycard.jobs.job import Checks
from tallycard.jobs.table_changes import SameCases, TablePair


def stray_dates(old: KnownOutcomes, new: KnownOutcomes) -> list[str]:
    """Return a fault if ages are counted to a date that may be mistyped, unless the trusted table had that date too."""
    doubt = new.doubt_about_dates
    if doubt is None or new.dates is None or new.as_of == old.as_of:
        return []
    return [f"column {new.dates.name!r}: {doubt}"]


def lost_outcomes(old: KnownOutcomes, new: KnownOutcomes, pair: TablePair, limits: Checks) -> list[str]:
    """Return the faults of old rows that are blank or open again. `pair` holds every row of the two tables."""
    target = new.outcome.target
    same = SameCases.of(pair)
    blanked = same.no_longer(old.is_labelled, ~new.is_blank)
    if blanked:
        return [f"column {target!r}: {blanked:,} old {noun_for(blanked, 'row')} had an outcome, and now none"]

    reopened = same.no_longer(old.is_final, new.is_final | new.is_young)
    if is_past_corrections(reopened, int(old.is_final.sum()), limits.max_changed_labels):
        return [f"column {target!r}: {reopened:,} old rows had a final outcome, and now end before the horizon"]

    if new.outcome.horizon:  # Events are few, so a share of all the rows would hide the loss of most of them.
        had_event = old.is_labelled & old.all_cases.y
        erased = same.no_longer(had_event, new.all_cases.y)
        if is_past_corrections(erased, int(had_event.sum()), limits.max_changed_labels):
            return [f"column {target!r}: {erased:,} old rows had the event, and now have not"]

    # Rows that cannot be told apart can still be counted.
    had = int(old.is_labelled.sum())
    has = int((~new.is_blank).sum())
    least_share = 1 - limits.max_rows_lost
    if has < least_share * had and len(pair.new) >= least_share * len(pair.old):
        return [f"column {target!r}: {has:,} rows have an outcome, and {had:,} had one"]
    return []
