"""Decides whether a new table can be trusted, by comparing it with the last one that was.

`table` puts the checks in order. It looks for lost and rewritten rows itself, and hands the added rows to `copies`,
`columns` and `labels`. Where outcomes come late, `outcomes` looks for old rows that have lost theirs. A change is a
fault only if it is past the job's limit, and also far past sampling noise, which `noise` tests. The checks count the
rows that were seen, whatever their weights.

The constants of these files are round guesses. The feeds of docs/benchmarks.md measure them together: no sound month
there is held, and nearly every corrupt one is.
"""
