"""The retraining flow. Run it with `python flows/retrain.py [CONFIG]`, or deploy `flows/retrain.py:retrain`."""

import sys

if __name__ == "__main__":
    from tallycard.cli import main

    sys.exit(main(["run", *sys.argv[1:]]))

from tallycard.pipeline.retrain import retrain

__all__ = ["retrain"]
