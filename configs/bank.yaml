name: bank
data:
  dataset: bank
card:
  max_questions: 6
  max_points: 2
