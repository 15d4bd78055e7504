"""How long proofs take, alone and beside the other back ends."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from common import DATA, SEEDS, SIZES, Row, split, table

from tallycard import ScorecardClassifier, Solution, solve
from tallycard.data.uci import PAPER_TABLES

_HIGHS_CAP, _GUROBI_CAP = 45, 20
_LARGE = [("adult", 6), ("adult", 10), ("spambase", 5), ("spambase", 10)]


@cache
def _instance(file: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    frame = pd.read_csv(DATA / "instances" / file)
    y = frame.pop("y").to_numpy()
    return frame.to_numpy(), y, [column.rsplit(":", 1)[0] for column in frame]


def _known(query: str, solver: str = "exact") -> tuple[pd.DataFrame, str]:
    """The seconds of each matching case of optima.csv, and how many were proved at the known value or better."""
    cases = pd.read_csv(DATA / "instances/optima.csv").query(query)
    found = [
        solve(
            *_instance(c.file),
            max_questions=c.max_questions,
            max_points=c.max_points,
            objective=c.objective,
            solver=solver,
        )
        for c in cases.itertuples()
    ]
    shortfall = (np.array([s.value for s in found]) - cases["value"]) * np.where(cases["objective"] == "auc", -1, 1)
    proved = sum(s.status == "optimal" and miss <= 1e-6 for s, miss in zip(found, shortfall, strict=True))
    return cases.assign(seconds=[s.seconds for s in found], shortfall=shortfall), f"{proved} of {len(cases)} proved"


def _study_case(name: str, seed: int, size: tuple[int, int], solver: str = "exact", limit: float = 120) -> Solution:
    rows = split(name, seed)
    options = {"objective": "bauc", "binning": "paper", "subsample": 300, "random_state": seed}
    return (
        ScorecardClassifier(size[1], size[0], solver=solver, time_limit=limit, **options).fit(rows.X, rows.y).solution_
    )


def _spread(seconds: object) -> str:
    return f"median {np.median(seconds):.2f} s, longest {np.max(seconds):.2f} s"


def proofs() -> list[Row]:
    study = [_study_case(*case) for case in product(PAPER_TABLES, SEEDS, SIZES)]
    proved = f"{sum(s.status == 'optimal' for s in study)} of {len(study)} proved"
    rows = [
        (
            "prove the study's 300-row cases",
            "all; median ≤ 0.25 s; none over 20 s",
            f"{proved}; {_spread([s.seconds for s in study])}",
        )
    ]
    big = "objective == 'auc' and file in ['bank-all.csv.gz', 'adult-all.csv.gz']"
    for work, target, query in [
        ("prove the known 300-row bAUC optima", "median ≤ 0.5 s", "file.str.contains('300')"),
        ("prove bAUC on all rows", "all; each ≤ 60 s", "objective == 'bauc' and file.str.contains('all')"),
        ("prove AUC on all rows of bank and adult, θ = 4", "each ≤ 3 s", f"{big} and max_questions == 4"),
        ("the same, θ = 6, M = 1", "each ≤ 30 s", f"{big} and max_questions == 6 and max_points == 1"),
        ("prove every AUC that is known to be optimal", "each ≤ 30 s", "objective == 'auc' and proved"),
    ]:
        cases, proved = _known(query)
        rows.append((work, target, f"{proved}; {_spread(cases['seconds'])}"))
    cases, _ = _known("objective == 'auc' or file == 'bank-all.csv.gz'", "search")
    rows.append(
        (
            "`search` on all rows of bank, both objectives",
            "≤ 1 s",
            _spread(cases.query("file == 'bank-all.csv.gz'")["seconds"]),
        )
    )
    shortfall = max(0, cases.query("objective == 'auc'")["shortfall"].max())
    return [*rows, ("`search` against the 24 best known AUCs", "within 0.0005", f"at worst {shortfall:.5f} short")]


def _speed_up(pairs: list[tuple[Solution, Solution]], cap: float) -> str:
    if any(abs(ours.value - peer.value) > 1e-6 for ours, peer in pairs if peer.status == "optimal"):
        raise SystemExit(f"exact and {pairs[0][1].solver} disagree on an optimum")
    ratios = [peer.seconds / ours.seconds for ours, peer in pairs]
    unfinished = sum(peer.status != "optimal" for _, peer in pairs)
    measured = f"{'at least ' * bool(unfinished)}{np.median(ratios):.0f}× (median), {min(ratios):.1f}× (least)"
    return f"{measured}; the peer left {unfinished} open at {cap} s"


def back_ends() -> list[Row]:
    """On the first split: every table at one size for HiGHS, and at every size for Gurobi."""
    rows = []
    for solver, cap, sizes, target in [
        ("highs-pairwise", _HIGHS_CAP, [(1, 4)], "≥ 200× faster"),
        ("gurobi", _GUROBI_CAP, SIZES, "median ≥ 10× faster"),
    ]:
        pairs = [
            (_study_case(n, 0, size), _study_case(n, 0, size, solver, cap)) for n, size in product(PAPER_TABLES, sizes)
        ]
        rows.append((f"{len(pairs)} of the study's cases, against `{solver}`", target, _speed_up(pairs, cap)))
    return rows


def _log_loss_case(file: str, max_points: int, solver: str = "exact", limit: float = 60) -> Solution:
    limits = {"max_questions": 4, "max_points": max_points, "time_limit": limit}
    return solve(*_instance(file), objective="log_loss", solver=solver, **limits)


def log_loss_proofs() -> list[Row]:
    def on_all_rows(name: str, questions: int) -> str:
        found = ScorecardClassifier(questions, 5, objective="log_loss", binning="paper").fit(*table(name)).solution_
        if found.status == "optimal":
            return f"proved in {found.seconds:.2f} s"
        return f"not proved: loss {found.value:.4f}, bound {found.bound:.4f}, gap {found.gap:.4f}"

    cases = list(product([f"{name}-300.csv.gz" for name in PAPER_TABLES], (1, 2, 5)))
    _log_loss_case(*cases[0])  # Loads the kernels.
    ours, searched = ([_log_loss_case(*case, solver) for case in cases] for solver in ("exact", "search"))
    theirs = [_log_loss_case(*case, "gurobi", _GUROBI_CAP) for case in cases]
    proved = f"{sum(s.status == 'optimal' for s in ours)} of {len(ours)} proved; {_spread([s.seconds for s in ours])}"
    found = sum(quick.value < best.value + 1e-6 for quick, best in zip(searched, ours, strict=True))
    return [
        ("mammo, θ = 5, M = 5", "proved within 10 s", on_all_rows("mammo", 5)),
        ("the 300-row instances, θ = 4, M = 1, 2 and 5", "median ≤ 1 s", proved),
        ("the same, against `gurobi`", "≥ 10× faster", _speed_up(list(zip(ours, theirs, strict=True)), _GUROBI_CAP)),
        ("the same, by `search`", "", f"found {found} of the {len(ours)} optima"),
        *((f"all rows of {name}, θ = {q}, M = 5, 60 s", "", on_all_rows(name, q)) for name, q in _LARGE),
    ]
