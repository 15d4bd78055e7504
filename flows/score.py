"""The scoring flow. Run it with `python flows/score.py JOB`, or deploy `flows/score.py:score`."""

import sys

# As a script, this must choose its Prefect server before Prefect is imported, so the flow is imported last.
if __name__ == "__main__":
    from tallycard.cli import main

    sys.exit(main(["score", *sys.argv[1:]]))

from tallycard.pipeline.score import score

__all__ = ["score"]
