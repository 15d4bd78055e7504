# What `tallycard run` does with no arguments, with the main defaults written out. docs/jobs.md has every key.
name: breast-cancer
data:
  dataset: breast-cancer
split:
  test_share: 0.2
card:
  max_questions: 6
  max_points: 2
  time_limit: 60
