"""The models with no limits that a report sets beside a card: `regression`, and `boosting` with its `trees`.

They follow scikit-learn's `LogisticRegression` and `HistGradientBoostingClassifier`, and a test holds them to those.
On a table of a few thousand rows, importing and running those two takes longer than all the rest of a report.

Each takes one matrix, whose first rows it is fitted on, and returns the risks of the other rows.
"""
