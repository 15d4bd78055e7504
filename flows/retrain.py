"""The retraining flow. Run it with `python flows/retrain.py [CONFIG]`, or deploy `flows/retrain.py:retrain`."""

import sys

# As a script, this must choose its Prefect server before Prefect is imported, so the flow is imported last.
if __name__ == "__main__":
    from tallycard.cli import main

    sys.exit(main(["run", *sys.argv[1:]]))

from tallycard.pipeline.retrain import retrain

__all__ = ["retrain"]
