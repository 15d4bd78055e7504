"""Made-up tables whose outcomes take time, with the truth that they were drawn from."""

import numpy as np
import pandas as pd
from support import patients


def cohort(rows=1500, seed=0, most_years=12.0):
    """Patients who relapse, die of other causes, or are lost. `truth` is the chance of a relapse within 5 years."""
    rng = np.random.default_rng(seed + 1000)
    frame = patients(rows, seed).drop(columns="ill")
    relapse_rate = 0.04 * np.exp(0.035 * (frame.age - 55) + 1.0 * (frame.smoker == "yes"))
    death_rate = 0.05
    ends = pd.DataFrame(
        {
            "relapse": rng.exponential(1 / relapse_rate),
            "died": rng.exponential(1 / death_rate, rows),
            "well": rng.uniform(0, most_years, rows),
        }
    )
    either_rate = relapse_rate + death_rate
    truth = relapse_rate / either_rate * (1 - np.exp(-5 * either_rate))
    return frame.assign(years=ends.min(axis=1).round(4), status=ends.idxmin(axis=1)), truth.to_numpy()


def loan_book(months, per_month=150, seed=0):
    """Every loan of so many months, with the month of its life in which it goes bad, and its chance of that in 12."""
    rows = months * per_month
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "month": np.repeat(np.arange(months), per_month),
            "income": rng.lognormal(3.5, 0.5, rows).round(2),
            "arrears": rng.poisson(0.5, rows),
            "owns_home": rng.choice(["no", "yes"], rows),
        }
    )
    rate = 0.014 * np.exp(-1.2 * np.log(frame.income / 33) + 0.6 * frame.arrears - 0.6 * (frame.owns_home == "yes"))
    return frame.assign(goes_bad=np.ceil(rng.exponential(1 / rate)), truth=1 - np.exp(-12 * rate))


def extract(book, month):
    """The book as a lender sees it in a month: `bad` says whether a loan has gone bad in its first year so far."""
    made = book[book.month <= month]
    watched = (month - made.month).clip(upper=12)
    opened = pd.date_range("2020-01-01", periods=month + 1, freq="MS").strftime("%Y-%m-%d")
    return made[["income", "arrears", "owns_home"]].assign(
        opened=opened[made.month], months=np.minimum(made.goes_bad, watched), bad=(made.goes_bad <= watched).astype(int)
    )
