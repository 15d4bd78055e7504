# Risk of a poor outcome in suspected infection. Singer et al., JAMA 2016;315:801-810.
# An example of the form. Check it against the source before any clinical use.
title: qSOFA
outcome: {target: died, positive: "1"}
questions:
  respiratory_rate:
    label: Respiratory rate
    unit: per minute
    answers: {"< 22": 0, ">= 22": 1}
  gcs:
    label: Glasgow Coma Scale
    answers: {14 or less: 1, 15 or more: 0}
  systolic:
    label: Systolic blood pressure
    unit: mmHg
    answers: {"<= 100": 1, "> 100": 0}
risk_groups: {low: 0 to 1, high: 2 or more}
