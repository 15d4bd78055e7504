"""Made-up tables, brute force, and other helpers that share no code with what they check."""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
STORED = ROOT / "tests/compat/stored"
TALLYCARD = [sys.executable, "-m", "tallycard"]


class Finished(NamedTuple):
    out: str
    err: str


def patients(rows=600, seed=0, signal=1.0):
    """Risk rises with age, smoking and the north ward. Dose and noise mean nothing."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 90, rows),
            "smoker": rng.choice(["no", "yes"], rows, p=[0.65, 0.35]),
            "ward": rng.choice(["north", "south", "east", "west", "annex"], rows, p=[0.3, 0.3, 0.2, 0.15, 0.05]),
            "dose": np.where(rng.random(rows) < 0.1, np.nan, rng.gamma(2, 3, rows).round(1)),
            "noise": rng.normal(size=rows).round(2),
        }
    )
    log_odds = 0.06 * (frame.age - 55) + 1.6 * (frame.smoker == "yes") + 1.3 * (frame.ward == "north") - 1
    frame["ill"] = np.where(rng.random(rows) < 1 / (1 + np.exp(-signal * log_odds)), "yes", "no")
    return frame


# What goes wrong with a month of patients, and the words that name it.
CORRUPTIONS = {
    "flipped": (lambda rows: rows.assign(ill=rows.ill.map({"yes": "no", "no": "yes"})), "column 'ill'"),
    "absent": (lambda rows: rows.assign(ill="no"), "column 'ill'"),
    "unit": (lambda rows: rows.assign(age=rows.age * 100), "column 'age'"),
    "empty": (lambda rows: rows.assign(dose=np.nan), "column 'dose'"),
    "constant": (lambda rows: rows.assign(smoker="no"), "column 'smoker'"),
    "recoded": (lambda rows: rows.assign(ward=rows.ward.replace("north", "N1")), "column 'ward'"),
    "twice": (lambda rows: pd.concat([rows, rows]), "loaded twice"),
}


def split_off(frame, target="ill"):
    return frame.drop(columns=target), frame[target]


def write_job(frame, name="clinic", **sections):
    """A table and a job file for it, in the current folder, with one quick candidate."""
    frame.to_csv(f"{name}.csv", index=False)
    job = {
        "name": name,
        "data": {"file": f"{name}.csv", "target": "ill"},
        "candidates": ["bauc-integer"],
        "explore": False,
    }
    Path(f"{name}.yaml").write_text(yaml.safe_dump(job | sections))
    return f"{name}.yaml"


def mlflow_client(workspace="workspace"):
    from mlflow import MlflowClient

    uri = f"sqlite:///{Path(workspace).resolve()}/mlflow.db"
    return MlflowClient(uri, uri)


def aliases(name="clinic", workspace="workspace"):
    return {alias: int(v) for alias, v in mlflow_client(workspace).get_registered_model(name).aliases.items()}


def unconfigured_environment():
    """As a new user has it: no Prefect server of the team's."""
    return {key: value for key, value in os.environ.items() if not key.startswith(("PREFECT_", "MLFLOW_"))}


def run_process(*words, code=0, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return Finished(done.stdout, done.stderr)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result


def small_problem(seed, sizes=(3, 1, 2, 1), rows=40):
    """0/1 columns with some signal. On odd seeds some rows leave a question unanswered, and weights differ."""
    rng = np.random.default_rng(seed)
    blocks = [
        np.eye(size + 1, dtype=int)[rng.integers(0, size + (size == 1 or seed % 2), rows), :size] for size in sizes
    ]
    X = np.hstack(blocks)
    latent = X @ rng.normal(size=X.shape[1]) + rng.normal(size=rows) * rng.choice([0.2, 1.0])
    y = (latent > np.quantile(latent, 0.6)).astype(int)
    weight = rng.uniform(0.2, 3, rows) if seed % 2 else np.ones(rows)
    return X, y, np.repeat(list("abcdefgh")[: len(sizes)], sizes), weight


def pair_values(cards, X, y, weight, objective, l1, l0=0):
    """The objective of each card as the paper writes it: pair by pair, or with the intercept found by bisection."""
    if objective == "log_loss":
        scores, share, intercept = cards @ X.T, weight / weight.sum(), np.zeros((len(cards), 1))
        for step in 16 / 2.0 ** np.arange(22):
            intercept -= step * np.sign((1 / (1 + np.exp(-scores - intercept)) - y) @ share)[:, None]
        losses = np.logaddexp(0, (1 - 2 * y) * (scores + intercept)) @ share
        return losses + l1 * np.abs(cards).sum(axis=1) + l0 * (cards != 0).sum(axis=1)
    differences = (X[y == 0][None] - X[y == 1][:, None]).reshape(-1, X.shape[1])
    mass = np.outer(weight[y == 1], weight[y == 0]).ravel()
    differences, kind = np.unique(differences, axis=0, return_inverse=True)
    mass = np.bincount(kind, mass / mass.sum())
    errors, size = cards.astype(float) @ differences.T, np.abs(cards).sum(axis=1)
    if objective == "bauc":
        return np.maximum(0, errors + 1) @ mass + l1 * size
    return ((errors < 0) + 0.5 * (errors == 0)) @ mass - l1 * size


def brute_force(X, y, groups, weight, max_questions, max_points, objective, l1, allowed=None, l0=0):
    cards = np.array(list(itertools.product(range(-max_points, max_points + 1), repeat=X.shape[1])))
    cards = cards[sum(cards[:, groups == name].any(axis=1) for name in set(groups)) <= max_questions]
    values = pair_values(cards if allowed is None else cards[allowed(cards)], X, y, weight, objective, l1, l0)
    return values.max() if objective == "auc" else values.min()


def instance(name):
    frame = pd.read_csv(SHARED / "instances" / name)
    y = frame.pop("y").to_numpy()
    return frame.to_numpy(), y, [column.rsplit(":", 1)[0] for column in frame]


AWKWARD = [
    "O'Brien",
    'say "hi"',
    "<script>alert(1)</script>",
    r"100% \input{x}",
    "=1+1",
    "back\\",
    "a|b*?",
    "Ünï",
    "NA",
]


def awkward_card():
    from tallycard.card import Answer, Question, Scorecard

    def bands(*cuts):
        edges = itertools.pairwise([None, *cuts, None])
        return tuple(Answer(i - 1, band, missing=i == 1) for i, band in enumerate(edges))

    words = [Answer(i - 4, values=(word,)) for i, word in enumerate(AWKWARD)]
    questions = (
        Question('=SUM(A1) it\'s "x"', "number", bands(-2.5, 0.1, 0.7, 1e6), '=SUM(A1) it\'s "x"'),
        Question(
            "</title><script>alert(2)</script> 5%\\",
            "category",
            (*words, Answer(7, missing=True), Answer(9, other=True)),
            "<b>",
        ),
        Question("score", "number", bands(600), "credit score"),
    )
    return Scorecard(questions, -0.3, 0.21, target="<script>alert(3)</script>", positive="=yes", negative="no")


def edge_cases(card):
    """Rows with every listed value, every cut and its neighbours, nulls, and unseen categories."""
    columns = {"row": [0]}
    for question in card.questions:
        listed = [value for answer in question.answers for value in answer.values]
        if question.kind == "number":
            near = [cut + shift for cut in question.cuts for shift in (-0.001, 0, 0.001)]
            columns[question.column] = [*near, *map(float, listed), np.nan]
        elif all(value.isdecimal() for value in listed):
            columns[question.column] = [*map(float, listed), 77.0, np.nan]
        else:
            columns[question.column] = [*listed, f" {listed[0].upper()} ", "never seen", "a|bxy", None]
    length = max(map(len, columns.values()))
    return pd.DataFrame(
        {name: list(itertools.islice(itertools.cycle(cells), length)) for name, cells in columns.items()}
    )
