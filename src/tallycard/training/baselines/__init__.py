"""The paper's logistic-regression baselines. Each walks one path and yields a model at every question limit."""
