# Figures published by Shiina, Ikeda and Takano in "Buffered AUC maximization for scoring systems via
# mixed-integer optimization" (Apple M1, 8 cores, Gurobi 12). Each list follows `sizes`, which are (M, θ).
# The standard error of 0.29 for surgery is as printed, and is probably 0.029.
sizes: [[1, 4], [1, 6], [1, 8], [2, 4], [2, 6], [2, 8]]
figures:
  surgery:
    bauc-integer:
      test_auc: [0.603, 0.627, 0.628, 0.603, 0.627, 0.624]
      standard_error: [0.016, 0.032, 0.036, 0.014, 0.029, 0.039]
      train_seconds: [null, 10.45, null, 16.71, 12.8, 11.02]
    bauc-rounding:
      test_auc: [0.609, 0.62, 0.611, 0.607, 0.622, 0.629]
      standard_error: [0.021, 0.034, 0.034, 0.016, 0.016, 0.024]
      train_seconds: [null, 15.28, null, 17.2, 15.74, 14.73]
    l1:
      test_auc: [0.565, 0.578, 0.605, 0.603, 0.609, 0.606]
      standard_error: [0.029, 0.033, 0.022, 0.021, 0.018, 0.023]
      train_seconds: [null, 5.31, null, 4.25, 5.6, 6.78]
    elastic-net:
      test_auc: [0.539, 0.557, 0.565, 0.533, 0.55, 0.576]
      standard_error: [0.015, 0.008, 0.038, 0.029, 0.028, 0.023]
      train_seconds: [null, 3.96, null, 3.12, 3.95, 7.71]
    forward:
      test_auc: [0.551, 0.548, 0.548, 0.538, 0.577, 0.577]
      standard_error: [0.025, 0.033, 0.033, 0.024, 0.29, 0.039]
      train_seconds: [null, 1.87, null, 0.6, 1.89, 2.85]
    backward:
      test_auc: [0.56, 0.587, 0.602, 0.58, 0.6, 0.637]
      standard_error: [0.026, 0.032, 0.045, 0.043, 0.032, 0.036]
      train_seconds: [null, 2.33, null, 2.53, 2.44, 2.37]
  mushroom:
    bauc-integer:
      test_auc: [0.985, 0.989, 0.99, 0.985, 0.984, 0.988]
      standard_error: [0.002, 0.001, 0.002, 0.002, 0.002, 0.002]
      train_seconds: [null, 20.01, null, 21.75, 19.56, 17.33]
    bauc-rounding:
      test_auc: [0.979, 0.985, 0.971, 0.985, 0.985, 0.988]
      standard_error: [0.005, 0.003, 0.009, 0.002, 0.001, 0.002]
      train_seconds: [null, 23.95, null, 22.74, 28.18, 28.18]
    l1:
      test_auc: [0.947, 0.976, 0.976, 0.981, 0.981, 0.983]
      standard_error: [0.008, 0.001, 0.001, 0.002, 0.001, 0.001]
      train_seconds: [null, 0.66, null, 0.26, 0.78, 1.43]
    elastic-net:
      test_auc: [0.889, 0.889, 0.969, 0.889, 0.941, 0.983]
      standard_error: [0.002, 0.002, 0.007, 0.002, 0.002, 0.001]
      train_seconds: [null, 0.5, null, 0.39, 0.59, 1.03]
    forward:
      test_auc: [0.97, 0.954, 0.961, 0.987, 0.99, 0.992]
      standard_error: [0.004, 0.01, 0.01, 0.002, 0.002, 0.002]
      train_seconds: [null, 3.09, null, 1.81, 3.56, 27.7]
    backward:
      test_auc: [0.916, 0.924, 0.934, 0.983, 0.989, 0.992]
      standard_error: [0.021, 0.02, 0.024, 0.002, 0.002, 0.001]
      train_seconds: [null, 51.07, null, 52.15, 60.85, 57.24]
  bank:
    bauc-integer:
      test_auc: [0.63, 0.644, 0.632, 0.632, 0.628, 0.638]
      standard_error: [0.029, 0.017, 0.016, 0.024, 0.018, 0.015]
      train_seconds: [null, 38.71, null, 88.31, 91.33, 34.4]
    bauc-rounding:
      test_auc: [0.594, 0.596, 0.594, 0.636, 0.64, 0.645]
      standard_error: [0.023, 0.027, 0.026, 0.017, 0.016, 0.007]
      train_seconds: [null, 23.76, null, 26.94, 24.29, 19.17]
    l1:
      test_auc: [0.66, 0.659, 0.698, 0.66, 0.665, 0.708]
      standard_error: [0.003, 0.003, 0.003, 0.003, 0.006, 0.004]
      train_seconds: [null, 1.43, null, 1.1, 1.47, 3.12]
    elastic-net:
      test_auc: [0.5, 0.698, 0.697, 0.5, 0.698, 0.707]
      standard_error: [0.0, 0.005, 0.003, 0.0, 0.003, 0.003]
      train_seconds: [null, 2.38, null, 0.84, 2.46, 3.93]
    forward:
      test_auc: [0.667, 0.665, 0.665, 0.7, 0.707, 0.71]
      standard_error: [0.003, 0.002, 0.002, 0.002, 0.004, 0.003]
      train_seconds: [null, 2.83, null, 1.59, 2.7, 4.04]
    backward:
      test_auc: [0.671, 0.665, 0.665, 0.692, 0.698, 0.704]
      standard_error: [0.007, 0.002, 0.002, 0.007, 0.003, 0.001]
      train_seconds: [null, 21.19, null, 21.4, 21.74, 19.65]
  adult:
    bauc-integer:
      test_auc: [0.846, 0.855, 0.861, 0.849, 0.862, 0.865]
      standard_error: [0.01, 0.005, 0.006, 0.011, 0.006, 0.006]
      train_seconds: [null, 42.78, null, 91.16, 112.5, 36.27]
    bauc-rounding:
      test_auc: [0.792, 0.83, 0.846, 0.849, 0.857, 0.863]
      standard_error: [0.05, 0.006, 0.008, 0.009, 0.004, 0.008]
      train_seconds: [null, 35.73, null, 38.93, 33.26, 25.84]
    l1:
      test_auc: [0.771, 0.835, 0.855, 0.804, 0.87, 0.873]
      standard_error: [0.001, 0.004, 0.001, 0.007, 0.001, 0.002]
      train_seconds: [null, 0.81, null, 0.35, 0.77, 1.84]
    elastic-net:
      test_auc: [0.763, 0.824, 0.855, 0.763, 0.848, 0.876]
      standard_error: [0.001, 0.001, 0.001, 0.001, 0.001, 0.001]
      train_seconds: [null, 1.78, null, 1.04, 1.74, 5.24]
    forward:
      test_auc: [0.806, 0.806, 0.819, 0.861, 0.858, 0.849]
      standard_error: [0.002, 0.002, 0.008, 0.001, 0.005, 0.005]
      train_seconds: [null, 5.31, null, 2.65, 5.13, 10.43]
    backward:
      test_auc: [0.809, 0.815, 0.828, 0.858, 0.855, 0.854]
      standard_error: [0.002, 0.007, 0.006, 0.004, 0.005, 0.003]
      train_seconds: [null, 71.41, null, 67.81, 69.92, 64.24]
