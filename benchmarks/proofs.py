"""How long proofs take, alone and beside the other back ends."""

from itertools import product

import numpy as np
import pandas as pd
from common import DATA, SEEDS, SIZES, Row, instance, split, table

from tallycard import ScorecardClassifier, Solution, solve
from tallycard.data.uci import PAPER_TABLES

# The seconds that each peer gets for one case.
_HIGHS_CAP = 45
_GUROBI_CAP = 20

# Two values of an objective count as equal within this.
_TOLERANCE = 1e-6

# The tables, each with its θ, on which the log-loss proof is tried with all rows.
_LARGE = [("adult", 6), ("adult", 10), ("spambase", 5), ("spambase", 10)]


def _solve_known(query: str, solver: str = "exact") -> pd.DataFrame:
    """Solve the cases of optima.csv that match a query.

    Return them with the `seconds` taken, the `shortfall` from the known value, and whether each `was_proved`.
    """
    cases = pd.read_csv(DATA / "instances/optima.csv").query(query)
    seconds = []
    shortfalls = []
    was_proved = []
    for case in cases.itertuples():
        size = {"max_questions": case.max_questions, "max_points": case.max_points}
        found = solve(*instance(case.file), objective=case.objective, solver=solver, **size)
        shortfall = case.value - found.value if case.objective == "auc" else found.value - case.value
        seconds.append(found.seconds)
        shortfalls.append(shortfall)
        was_proved.append(found.status == "optimal" and shortfall <= _TOLERANCE)
    return cases.assign(seconds=seconds, shortfall=shortfalls, was_proved=was_proved)


def _study_case(name: str, seed: int, size: tuple[int, int], solver: str = "exact", limit: float = 120) -> Solution:
    rows = split(name, seed)
    max_points, max_questions = size
    options = {"objective": "bauc", "binning": "paper", "subsample": 300, "random_state": seed}
    model = ScorecardClassifier(max_questions, max_points, solver=solver, time_limit=limit, **options)
    return model.fit(rows.X, rows.y).solution_


def _spread(seconds: object) -> str:
    return f"median {np.median(seconds):.2f} s, longest {np.max(seconds):.2f} s"


def _proved_and_spread(solutions: list[Solution]) -> str:
    proved = sum(solution.status == "optimal" for solution in solutions)
    return f"{proved} of {len(solutions)} proved; {_spread([solution.seconds for solution in solutions])}"


def _known_proofs(work: str, target: str, query: str) -> Row:
    cases = _solve_known(query)
    return Row(work, target, f"{cases['was_proved'].sum()} of {len(cases)} proved; {_spread(cases['seconds'])}")


def _known_searches() -> list[Row]:
    cases = _solve_known("objective == 'auc' or file == 'bank-all.csv.gz'", "search")
    bank_seconds = cases.query("file == 'bank-all.csv.gz'")["seconds"]
    shortfall = max(0, cases.query("objective == 'auc'")["shortfall"].max())
    return [
        Row("`search` on all rows of bank, both objectives", "≤ 1 s", _spread(bank_seconds)),
        Row("`search` against the 24 best known AUCs", "within 0.0005", f"at worst {shortfall:.5f} short"),
    ]


def proofs() -> list[Row]:
    study = [_study_case(name, seed, size) for name, seed, size in product(PAPER_TABLES, SEEDS, SIZES)]
    big = "objective == 'auc' and file in ['bank-all.csv.gz', 'adult-all.csv.gz']"
    return [
        Row("prove the study's 300-row cases", "all; median ≤ 0.25 s; none over 20 s", _proved_and_spread(study)),
        _known_proofs("prove the known 300-row bAUC optima", "median ≤ 0.5 s", "file.str.contains('300')"),
        _known_proofs("prove bAUC on all rows", "all; each ≤ 60 s", "objective == 'bauc' and file.str.contains('all')"),
        _known_proofs("prove AUC on all rows of bank and adult, θ = 4", "each ≤ 3 s", f"{big} and max_questions == 4"),
        _known_proofs("the same, θ = 6, M = 1", "each ≤ 30 s", f"{big} and max_questions == 6 and max_points == 1"),
        _known_proofs("prove every AUC that is known to be optimal", "each ≤ 30 s", "objective == 'auc' and proved"),
        *_known_searches(),
    ]


def _speed_up(pairs: list[tuple[Solution, Solution]], cap: float) -> str:
    """Return how much faster we were than a peer that had `cap` seconds. Each pair is our solution and the peer's."""
    for ours, peer in pairs:
        if peer.status == "optimal" and abs(ours.value - peer.value) > _TOLERANCE:
            raise SystemExit(f"exact and {peer.solver} disagree on an optimum")
    ratios = [peer.seconds / ours.seconds for ours, peer in pairs]
    measured = f"{np.median(ratios):.0f}× (median), {min(ratios):.1f}× (least)"
    unfinished = sum(peer.status != "optimal" for _, peer in pairs)
    if unfinished:
        measured = f"at least {measured}"
    return f"{measured}; the peer left {unfinished} open at {cap} s"


def _against(solver: str, cap: float, sizes: list[tuple[int, int]], target: str) -> Row:
    pairs = []
    for name, size in product(PAPER_TABLES, sizes):
        ours = _study_case(name, seed=0, size=size)
        theirs = _study_case(name, seed=0, size=size, solver=solver, limit=cap)
        pairs.append((ours, theirs))
    return Row(f"{len(pairs)} of the study's cases, against `{solver}`", target, _speed_up(pairs, cap))


def back_ends() -> list[Row]:
    """Compare on the first split of every table: at one size with HiGHS, and at every size with Gurobi."""
    return [
        _against("highs-pairwise", _HIGHS_CAP, sizes=[(1, 4)], target="≥ 200× faster"),
        _against("gurobi", _GUROBI_CAP, sizes=SIZES, target="median ≥ 10× faster"),
    ]


def _log_loss_case(file: str, max_points: int, solver: str = "exact", limit: float = 60) -> Solution:
    limits = {"max_questions": 4, "max_points": max_points, "time_limit": limit}
    return solve(*instance(file), objective="log_loss", solver=solver, **limits)


def _log_loss_on_all_rows(name: str, max_questions: int) -> str:
    model = ScorecardClassifier(max_questions, max_points=5, objective="log_loss", binning="paper")
    found = model.fit(*table(name)).solution_
    if found.status == "optimal":
        return f"proved in {found.seconds:.2f} s"
    return f"not proved: loss {found.value:.4f}, bound {found.bound:.4f}, gap {found.gap:.4f}"


def log_loss_proofs() -> list[Row]:
    cases = list(product([f"{name}-300.csv.gz" for name in PAPER_TABLES], (1, 2, 5)))
    _log_loss_case(*cases[0])  # Loads the kernels.
    ours = [_log_loss_case(*case, solver="exact") for case in cases]
    searched = [_log_loss_case(*case, solver="search") for case in cases]
    theirs = [_log_loss_case(*case, solver="gurobi", limit=_GUROBI_CAP) for case in cases]
    found = sum(quick.value < best.value + _TOLERANCE for quick, best in zip(searched, ours, strict=True))
    against_gurobi = _speed_up(list(zip(ours, theirs, strict=True)), _GUROBI_CAP)
    rows = [
        Row("mammo, θ = 5, M = 5", "proved within 10 s", _log_loss_on_all_rows("mammo", 5)),
        Row("the 300-row instances, θ = 4, M = 1, 2 and 5", "median ≤ 1 s", _proved_and_spread(ours)),
        Row("the same, against `gurobi`", "≥ 10× faster", against_gurobi),
        Row("the same, by `search`", "", f"found {found} of the {len(ours)} optima"),
    ]
    for name, max_questions in _LARGE:
        work = f"all rows of {name}, θ = {max_questions}, M = 5, 60 s"
        rows.append(Row(work, "", _log_loss_on_all_rows(name, max_questions)))
    return rows
