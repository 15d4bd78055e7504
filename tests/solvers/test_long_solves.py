import re
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import TALLYCARD

from tallycard import Scorecard, ScorecardClassifier


def hard_table(rows=400, columns=60):
    """Return a table with so many equally weak columns that no proof ends soon."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, columns)).round(2)).add_prefix("x")
    latent = frame.iloc[:, :40].sum(axis=1) + rng.normal(size=rows)
    return frame.assign(y=(latent > 0).astype(int))


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["auc", "bauc"])
def test_a_long_solve_shows_progress_and_ctrl_c_keeps_the_best_card(tmp_path, objective):
    hard_table().to_csv(tmp_path / "hard.csv", index=False)
    words = ["fit", "hard.csv", "--target", "y", "--out", "card.json", "--solver", "exact", "--objective", objective]
    words += ["--max-questions", "12", "--binning", "paper", "--time-limit", "3600"]
    with subprocess.Popen(
        [*TALLYCARD, *words],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs ignore Ctrl-C, and so would their children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as fit:
        try:
            progress = next(line for line in fit.stderr if "gap" in line)
            fit.send_signal(signal.SIGINT)
            printed, _ = fit.communicate(timeout=120)
        finally:
            fit.kill()
    shown = re.search(r"best (?P<best>\S+) +bound (?P<bound>\S+) +gap (?P<gap>\S+)", progress)
    assert float(shown["gap"]) == pytest.approx(abs(float(shown["best"]) - float(shown["bound"])), abs=1e-5)
    assert fit.returncode == 0
    assert "Status: time_limit" in printed
    assert len(Scorecard.load(tmp_path / "card.json").questions) == 12


def test_a_very_long_table_is_searched_on_a_sample_and_judged_on_all_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(130_000, 6))).add_prefix("x")
    y = X.x1 + X.x4 + rng.normal(size=len(X)) > 1
    model = ScorecardClassifier(2).fit(X, y)
    assert [question.column for question in model.card_.questions] == ["x1", "x4"]
    assert model.solution_.value == pytest.approx(roc_auc_score(y, model.card_.score(X)))
    assert model.solution_.value > roc_auc_score(y, X.x1 + X.x4) - 0.02
