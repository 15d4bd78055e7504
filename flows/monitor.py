"""The drift flow. Run it with `python flows/monitor.py JOB [FILE]`, or deploy `flows/monitor.py:monitor`."""

import sys

# As a script, this must choose its Prefect server before Prefect is imported, so the flow is imported last.
if __name__ == "__main__":
    from tallycard.cli import main

    sys.exit(main(["monitor", *sys.argv[1:]]))

from tallycard.pipeline.monitor import monitor

__all__ = ["monitor"]
