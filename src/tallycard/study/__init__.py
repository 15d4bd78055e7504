"""The paper's grid of tables, methods, sizes and splits."""

from tallycard.utils.telemetry import quiet_libraries

quiet_libraries()
