"""Private names that released pickles hold.

An estimator of the release df06631 kept its choice of bins in these types. They need only load, and are then dropped.
"""


class Retired:
    """Takes whatever state it is given."""


Plan = Grain = Flexibility = Retired
