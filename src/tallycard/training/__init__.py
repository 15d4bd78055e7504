"""Turns a table into a card.

`settings` says what is wanted and `table` holds the rows. `fitting` fits one card by integer optimisation, on the
paper's bins or on those that `learning` finds, and `rule_check` reads it against the user's rules. `methods` adds the
regression baselines, and `selection` ranks several methods on the folds of `validation`.
"""
