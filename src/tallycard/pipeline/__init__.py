"""Prefect flows, which only put the steps of `jobs` and `tracking` in order."""

from tallycard.utils.telemetry import quiet_libraries

quiet_libraries()
