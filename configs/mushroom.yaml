name: mushroom
data:
  dataset: mushroom
card:
  max_questions: 6
  max_points: 2
