"""Work that the libraries do on first use, which a run can have done while it waits for Prefect's server.

Nothing depends on any of it, and none of it touches the workspace.
"""

import tempfile
from pathlib import Path


def _save_a_model() -> None:
    """MLflow lists the files of every installed package before its first save."""
    from tallycard.card import Scorecard
    from tallycard.tracking.model_files import write_model

    with tempfile.TemporaryDirectory() as folder:
        write_model(Scorecard((), intercept=0.0, slope=0.0), Path(folder))


def _load_a_kernel() -> None:
    """numba builds its tables before it loads its first kernel."""
    import numpy as np

    from tallycard.training.baselines.descent import descend

    descend(np.ones((1, 1)), np.ones(1), 0.0, 0.0, np.zeros(1))


def _check_a_table() -> None:
    """pandera loads its back ends for its first check."""
    import pandas as pd

    from tallycard.data.schema import ColumnSchema, Schema

    Schema(columns={"age": ColumnSchema(type="number")}).check(pd.DataFrame({"age": [1.0]}), fix="")


def _map_tables() -> None:
    """SQLAlchemy works out how MLflow's tables relate before its first query."""
    from sqlalchemy.orm import configure_mappers

    configure_mappers()


CHORES = (_check_a_table, _map_tables, _save_a_model, _load_a_kernel)
