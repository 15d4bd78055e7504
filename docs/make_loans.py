"""Writes the tutorial's four months of made-up loans into the folder months/."""

from pathlib import Path

import numpy as np
import pandas as pd

LOANS_IN_MONTH = {"2025-01": 600, "2025-02": 2000, "2025-03": 2000, "2025-04": 2000}


def made_up_loans(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return loans whose risk of default depends on every column but the region."""
    loans = pd.DataFrame(
        {
            "age": rng.integers(20, 70, count),
            "income": rng.lognormal(10.6, 0.45, count).round(-2).astype(int),
            "late_payments": rng.poisson(0.5, count),
            "home": rng.choice(["owns", "rents"], count),
            "region": rng.choice(["north", "south", "east", "west"], count),
        }
    )
    log_odds = (
        -2.6
        - 0.03 * (loans.age - 45)
        - 1.3 * (np.log(loans.income) - 10.6)
        + 1.1 * loans.late_payments
        + 0.8 * (loans.home == "rents")
    )
    return loans.assign(defaulted=np.where(rng.logistic(size=count) < log_odds, "yes", "no"))


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    Path("months").mkdir(exist_ok=True)
    for month, size in LOANS_IN_MONTH.items():
        table = made_up_loans(size, generator)
        if month == "2025-04":
            table["income"] *= 100  # The fault that the tutorial meets: this month's incomes are in cents.
        table.to_csv(f"months/{month}.csv", index=False)
