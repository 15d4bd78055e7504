"""Writes a card's problem as a mixed-integer program, and hands it to Gurobi or HiGHS.

The program has a variable for the points of each level, and a binary one for whether each question is asked. The
rules are linear constraints on those. The loss comes in one of two forms. The *pairwise* form is the paper's: a
variable and a constraint for each pair of a positive and a negative row, so it suits only short tables. The *lazy*
form has one variable for the whole loss. The loss is convex, so it lies above each of its tangent planes, and a plane
is added whenever the solver proposes points with too low a loss. That form starts at one size for any number of rows.

- `program`: the variables and constraints, as sparse matrices that no solver owns.
- `gurobi`: solves either form with Gurobi.
- `highs`: solves the pairwise form with HiGHS, or writes it to a file.
"""
