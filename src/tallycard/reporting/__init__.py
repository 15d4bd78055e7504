"""Turns cards into documents, pictures and code.

`report` gathers tables from `performance`, `columns` and `rivals`, and `page` lays them out as HTML with the SVG
`plots`. `rivals` fits the `full_models`. `comparison` measures two cards on the same rows. `markup` and `exports` write
a card for other systems.
"""
