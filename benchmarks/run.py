"""Runs the benchmarks and writes their tables into the docs: python benchmarks/run.py [PART ...]

Run it alone on the machine. Without a PART it runs them all.
"""

import sys

from accuracy import faster_risk, suite, untouched
from backtests import backtests
from commands import commands
from common import HERE, markdown
from fits import scale
from follow_up import follow_up
from loan_book import loan_book
from promises import calibration, coverage
from proofs import back_ends, log_loss_proofs, proofs
from release import against_release
from retraining import card_changes, holds
from runs import runs
from serving import serving
from study import study_causes, study_pairs, study_results

PARTS = {
    part.__name__: part
    for part in (
        suite,
        untouched,
        faster_risk,
        follow_up,
        calibration,
        coverage,
        backtests,
        holds,
        card_changes,
        loan_book,
        proofs,
        back_ends,
        log_loss_proofs,
        against_release,
        scale,
        commands,
        serving,
        runs,
        study_pairs,
        study_causes,
        study_results,
    )
}


def _write_into_docs(name: str, text: str) -> None:
    """Replace what stands between <!-- NAME --> and <!-- end --> on any page."""
    for page in HERE.parent.glob("docs/*.md"):
        before, opening, rest = page.read_text().partition(f"<!-- {name} -->\n")
        if opening:
            after = rest[rest.index("<!-- end -->") :]
            page.write_text(before + opening + text + after)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        raise SystemExit(f"There is no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    for name in names or PARTS:
        result = PARTS[name]()
        text = result if isinstance(result, str) else markdown([("work", "target", "measured"), *result])
        print(text, flush=True)
        _write_into_docs(name, text)


if __name__ == "__main__":
    main(sys.argv[1:])
