"""The paper's logistic-regression baselines, whose coefficients are rounded into points.

Each walks through models of growing or shrinking size, and yields one at every limit on questions. `path` weakens an
L1 or elastic-net penalty step by step, and fits by `descent`. `stepwise` adds or removes one 0/1 column at a time.
"""
