"""The default fit, which chooses a card's questions, cuts and points together.

Each column comes in as a question with fine *levels*: some twenty ranges of a number, or one level for each category.
The ordered levels form the question's *scale*. Categories, missing values and special codes are *off the scale*.
Neighbouring levels with equal points form a *band*, and a *cut* parts two bands. The card shows each band, and each
group of levels off the scale with equal points, as one *answer*. An answer whose points are not 0 takes a *line*.
A *turn* is where points that rose along a scale begin to fall, or the reverse.

First the *smoother*, one additive logistic model, is fitted to every level. The card is fitted mostly to the smoother's
risks and only partly to the labels, since a hard search of the labels fits their noise. Near the smoother's fit the
deviance is a quadratic in the levels' points, so the rest of the search is least squares and reads no row again.

A question's *pattern* of points is built from *steps*. A step adds one amount to all the levels above a cut, or to one
level that stands off the scale. A card's *worth* is the deviance that it explains, less its *cost*: a price for each
question, line and turn, so that each must explain more than chance would. A card that breaks a rule has infinite cost.
Stepwise regression finds the steps of most worth, with real amounts in log odds. Those are rounded at many multipliers,
and the best roundings are polished by a local search over whole points. Nothing proves that the result is the best.

Two kinds of level are special. A *spike* is an end of a scale that holds most of its rows, as 0 often does.
A *follower* has too few rows to earn points of its own, and takes those of another level, its *leader*.

A constant whose comment says what is lost without it was tuned on the benchmark's suite and on made-up tables.
docs/solver.md has those measurements. `search` puts the stages in order, and is the place to start reading.
Only `screening` comes before it, and is left to the caller. A *kernel* is a function that numba compiles.

    levels       the rows as level codes, and sums over them
    screening    on a wide table, which questions the smoother gets
    likelihood   the likelihood of the outcomes, with its gradient and curvature
    features     the smoother's columns and their priors
    smoother     Newton's method, with the priors set from the rows
    quadratic    the deviance near the smoother's fit, and the steps
    evidence     the prices of a question, a line and a turn
    constraints  the user's rules and limits, as the kernels read them
    costs        what a pattern or a card costs, and whether it is allowed
    stepwise     the choice of steps, with real amounts
    moves        its best addition, drop or swap
    regression   its least squares
    whole        the worth of whole points
    rounding     real points into whole ones
    polishing    the local search over whole points
    records      arrays with named fields, for the kernels
"""
