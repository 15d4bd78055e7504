"""Finds and proves the card with the least penalised log loss, which is RiskSLIM's objective.

A card's cost is the mean logistic loss of its total plus the best real intercept, plus a penalty on its points: `l0`
for each level whose points are not 0, and `l1` for each point. A *level* is one answer of one question, and a row's
total is the sum of its levels' points.

Both the search and the proof choose a set of questions first, and its points second. With real points in place of
whole ones, a set's least loss is a small convex problem, which Newton's method solves. That is the set's
*relaxation*, and it bounds the cost of every card that asks those questions. A set whose bound does not beat the best
card so far, the *incumbent*, is dropped. In any other set, branch and bound makes the points whole one level at a
time, and solves the relaxation again at each node.

The search tries only the sets with the least real loss, and a limited number of nodes in each. The proof accounts for
every set that the rules allow, and has no such limit.

A *cell* holds the rows that give the same answers to a set's questions. A *line* is what the card prints for a level
with points, or for several that merge at equal points. A level's *limits* are the least and the most points that it may
have. The *cutoff* is the cost that a card must be under to replace the incumbent.

In reading order:

- `cells`: merges rows into cells.
- `newton`: solves a relaxation, and gives a bound that holds even if it stops early.
- `sets`: builds sets one question at a time, each with its relaxation.
- `ties`: what the limits and the rules allow a card whose levels are partly *tied*, each at a whole offset from one
  level of its question. A tie does not mean equal points.
- `shifts`: the least penalty of such a card, over the constants that may be added to each question's points.
- `layout`: numbers one set's levels, and chooses the order in which they are fixed.
- `points`: the branch and bound over one set's whole points.
- `incumbent`: keeps the best card so far.
- `beam`: the search.
- `proof`: the proof.
- `tangents`: planes below the loss, for Gurobi. The files above do not use it.
"""
