"""Proofs, by branch and bound, that no card on the given bins is better. They need no licence.

Each starts from the search's card. If time runs out, it returns the best card seen and a bound that still holds.
docs/solver.md says why each bound is valid.

**The paper's objective (bAUC)** is convex in the points, so tangent planes lie below it. At each node a small linear
program minimises the loss above such tangents, plus the penalty, and tangents are added until the node is pruned or
plainly cannot be. A branch puts a question in or out, or splits the difference between two levels of one question.

- `bauc_proof`: the entry point, and the walk through the tree.
- `nodes`: a node, and what the rules imply for it.
- `branching`: the root, and how a node is split.
- `relaxation`: a node's linear program, and the loop that adds tangents.
- `simplex`: the dual simplex that solves it.
- `tangents`: the hinge's tangents, found by sorting. The Gurobi back end uses them too.

**The AUC** is not convex, so its proof counts. Rows that give the same answers to a set of questions form a cell, and
no card on that set ranks better than the cells' own positive rates. That rules out most sets. In each that remains,
points are fixed one question at a time, and the same kind of bound ends the branches that cannot win.

- `auc_proof`: the entry point, which lists the sets and shares them among threads.
- `question_sets`: the allowed sets, with their cells and their bounds.
- `set_points`: the search for the best points of one set.
- `cells`: kernels that split, merge and bound cells.
"""
