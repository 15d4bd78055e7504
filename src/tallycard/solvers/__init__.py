"""Chooses a card's points, and proves how good they are.

A `Problem` holds the training rows as answer codes, the limits on a card and an objective. A solver minimises its
*cost*: the objective's loss plus a penalty on points. A search finds a good card first. A prover may then start from
that card, and returns the best one or, if time runs out, the best so far with a bound that no card can beat. Whatever
comes back, its cost and its rules are checked by separate code. `tallycard.objectives` names the search and the
provers of each objective, and docs/solver.md explains why their bounds are valid.

The back ends:

- `steps`: learns the cuts together with the points. The others take the bins as given.
- `search`: the local search for the AUC and the buffered AUC.
- `exact`: the proofs for those two.
- `logistic`: the search and the proof for the log loss.
- `mip`: the mixed-integer program, for Gurobi and HiGHS.

What they share:

- `problem`, `rows` and `solution`: what a back end takes and returns.
- `dispatch`: runs a back end and checks its result.
- `matrix`: the public `solve` and `write_program`, for 0/1 columns.
- `patterns`: lists the points that one question may have.
- `bounds`: bounds that need no search.
- `clock`: the time limit, Ctrl-C, progress reports and threads.
- `jit` and `kernel_cache`: compile the hot loops with numba, and keep the result on disk.
"""
