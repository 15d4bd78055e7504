name: surgery
data:
  dataset: surgery
card:
  max_questions: 6
  max_points: 2
