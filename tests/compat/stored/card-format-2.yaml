title: Ward check
outcome: {target: ill, positive: "1"}    # also negative, and bad
questions:
  pulse: {"<= 100": 0, "> 100": 2}
  smoker: {yes: 1, no: 0}
  oxygen:
    label: Oxygen saturation
    unit: "%"
    answers: {"< 90": 3, "90 to < 95": 1, ">= 95 or missing": 0, code 999: 1}
    names: {not measured: 999}
    reason: Low oxygen saturation
    reason_code: R2
  ward:
    north, annex: 1
    anything else: 0
special: {-9: 0}                         # codes for every question
risk_groups: {low: 0 to 2, "high: admit": 3 or more}
risk: {intercept: -3, slope: 0.7}        # optional
