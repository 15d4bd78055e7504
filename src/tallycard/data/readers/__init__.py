"""Turns a user's file into typed columns. `source` is the way in.

A file goes through these steps, a chunk of rows at a time:

1. `archives` unpacks it, and `formats` tells its format and picks the reader.
2. The reader gives tables of cells, or else lines of text cells, which `grid` makes into tables under the header that
   `header` finds. `regular` is a short cut for well-formed CSV.
3. `noncases` leaves out units, totals and notes, in the formats that people type by hand.
4. `source` types each column, reading its numbers with `numbers`.
"""
