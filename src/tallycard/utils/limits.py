"""Sizes past which input is refused. docs/files.md lists them.

Each is a round figure, chosen to lie well beyond ordinary use. None is a measured optimum.
"""

# The columns of a table.
MAX_COLUMNS = 2_000

# The categories of one column.
MAX_CATEGORIES = 10_000

# The fewest rows that a card is trained on.
MIN_ROWS = 20

# The largest value of the setting `max_points`.
MAX_POINTS = 100

# What a gzip or zip file may unpack to.
MAX_UNPACKED_BYTES = 8 * 2**30

# The size of a YAML file.
MAX_CONFIG_BYTES = 2**20

# How deep a YAML file's lists and mappings may be nested.
MAX_CONFIG_DEPTH = 20

# The values in a YAML file, where an alias counts as all that it stands for.
MAX_CONFIG_VALUES = 100_000
