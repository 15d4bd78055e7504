"""The paper's grid of tables, methods, sizes and splits."""

import tallycard.pipeline  # noqa: F401  (turns telemetry off before Prefect and MLflow load)
