"""From a table to a card.

`settings` says what is wanted, `table` holds the rows, and `fitting` fits one card by integer optimisation.
`methods` adds the baselines beside it, and `selection` ranks several methods by validation.
"""
