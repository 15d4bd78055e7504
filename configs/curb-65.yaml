# Severity of community-acquired pneumonia. Lim et al., Thorax 2003;58:377-382.
# An example of the form. Check it against the source before any clinical use.
title: CURB-65
outcome: {target: died, positive: "1"}
questions:
  confusion:
    label: New confusion
    answers: {no: 0, yes: 1}
  urea:
    label: Urea
    unit: mmol/L
    answers: {"<= 7": 0, "> 7": 1}
  respiratory_rate:
    label: Respiratory rate
    unit: per minute
    answers: {"< 30": 0, ">= 30": 1}
  low_blood_pressure:  # One point for either of two readings, so it is one column.
    label: Systolic < 90 or diastolic ≤ 60 mmHg
    answers: {no: 0, yes: 1}
  age:
    label: Age
    unit: years
    answers: {"< 65": 0, ">= 65": 1}
risk_groups: {low: 0 to 1, intermediate: 2, high: 3 or more}
