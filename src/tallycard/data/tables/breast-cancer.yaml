credit: Breast Cancer Wisconsin (Diagnostic) (Wolberg, Street, Mangasarian), UCI, as shipped with scikit-learn
target: diagnosis
positive: malignant
columns:
  mean radius: {min: 0}
  mean texture: {min: 0}
  mean perimeter: {min: 0}
  mean area: {min: 0}
  mean smoothness: {min: 0}
  mean compactness: {min: 0}
  mean concavity: {min: 0}
  mean concave points: {min: 0}
  mean symmetry: {min: 0}
  mean fractal dimension: {min: 0}
  radius error: {min: 0}
  texture error: {min: 0}
  perimeter error: {min: 0}
  area error: {min: 0}
  smoothness error: {min: 0}
  compactness error: {min: 0}
  concavity error: {min: 0}
  concave points error: {min: 0}
  symmetry error: {min: 0}
  fractal dimension error: {min: 0}
  worst radius: {min: 0}
  worst texture: {min: 0}
  worst perimeter: {min: 0}
  worst area: {min: 0}
  worst smoothness: {min: 0}
  worst compactness: {min: 0}
  worst concavity: {min: 0}
  worst concave points: {min: 0}
  worst symmetry: {min: 0}
  worst fractal dimension: {min: 0}
  diagnosis: {codes: {'0': malignant, '1': benign}}
