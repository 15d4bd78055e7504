"""Every call to MLflow."""

from tallycard.utils.telemetry import quiet_libraries

quiet_libraries()
