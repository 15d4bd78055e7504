"""Finds what is wrong with a new table. `jobs.batch_checks` decides which rows to check.

`table` compares the whole table with the last trusted one, for lost and rewritten rows. Where outcomes come late,
`outcomes` looks for old rows that have lost theirs. `added_rows` takes one batch through `copies`, `columns`, `labels`
and `ties`, and `size` counts its rows.

A batch is compared with the *range* of the sound batches, and not with their mean. So what a person has once accepted,
or a season has once brought, is no fault the next time. A change is a fault only if it is past the job's limit, and
also far past sampling noise, which `noise` tests. The checks count the rows that were seen, whatever their weights.

The constants of these files are round guesses. The feeds of docs/benchmarks.md measure them together.
"""
