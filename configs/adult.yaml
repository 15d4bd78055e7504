name: adult
data:
  dataset: adult
card:
  max_questions: 6
  max_points: 2
