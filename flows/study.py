"""The study flow. Run it with `python flows/study.py CONFIG`, or deploy `flows/study.py:study`."""

import sys

# As a script, this must choose its Prefect server before Prefect is imported, so the flow is imported last.
if __name__ == "__main__":
    from tallycard.cli import main

    sys.exit(main(["study", *sys.argv[1:]]))

from tallycard.study.flow import study

__all__ = ["study"]
