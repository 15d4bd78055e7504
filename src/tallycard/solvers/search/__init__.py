"""Local search for the points of a card on fixed bins, under the AUC or the paper's hinge. It gives no proof.

One step takes a question off the card and puts the best one back, with its best pattern of points. One pass over the
rows gives a histogram of the remaining total by level and class. From that comes a small table for each question, which
prices any of its patterns without the rows. A small question has all its patterns priced, and a large one is improved
by raising or lowering runs of its levels.

A chain repeats that step until none helps, shakes the card by dropping some questions, and starts again. The chains
have fixed seeds and a budget counted in steps, so the card depends on neither the clock nor the threads.

The loss of a pair of rows is named by its `ramp`. `HINGE` is the paper's loss. A ramp of 1 gives 1 − AUC, and a ramp of
r smooths that: the loss falls in a straight line from 1 to 0 as the positive row's lead goes from −r to r.

From the top down:

- `chains`: the entry point, and the chains that descend and shake.
- `moves`: ways to change a card by one or two questions.
- `offers`: asks the kernels what each question would do for a card, and remembers the answers.
- `partial_card`: a card in the making.
- `pricing`: the kernel that finds each question's best pattern.
- `runs`: the search for the pattern of a large question.
- `limits`: what a pattern must obey, and what it pays.
- `tables`: the histograms, and the tables that price a pattern.
"""
