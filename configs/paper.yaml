# The paper's study: 4 tables × 6 methods × 2 values of M × 3 of θ × 5 splits = 720 fits.
name: paper
datasets: [surgery, mushroom, bank, adult]
methods: [bauc-integer, bauc-rounding, l1, elastic-net, forward, backward]
max_points: [1, 2]
max_questions: [4, 6, 8]
seeds: [0, 1, 2, 3, 4]
test_share: 0.2
binning: paper
penalty: strongest

# For the two bAUC methods.
subsample: 300
l1: 0.005
solver: exact
time_limit: 120
