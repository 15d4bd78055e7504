outcome: {target: status, positive: relapse, negative: well, horizon: "3 years", time: years, competing: [died]}
questions:
  age:
    "27 or less": -2
    "28 to 47": -1
    "48 to 59, missing": 0
    "60 to 74": 1
    "75 or more": 2
  smoker:
    "yes": 2
    "no, missing, anything else": 0
risk: {intercept: -1.9859627438322163, slope: 0.47671776496101675}

# How the card was made. Leave this as it is: it shows that the card has been edited, once it has.
about: {objective: auc, l1: 0.0, binning: learned, smoothing: 0.7, shapes: age rises, solver: search, status: heuristic, value: 0.7322981277154346, bound: 0.7331805547136154, gap: 0.000882426998180863, max_questions: 6, max_points: 2, training_rows: 2500, training_positives: 532, lost_rows: 769, percent: as shown, fingerprint: e44c6ffee85ed538, source: "c.csv", cv_auc: 0.7272, cv_auc_low: 0.7019, cv_auc_high: 0.7524, calibration_rows: 900, calibrated_on: "d.csv"}
training: {age: {range: [20.0, 56.0, 89.0], typical: [0, 1], absent: [missing]}, smoker: {typical: [0, 2], absent: [missing, other]}}
