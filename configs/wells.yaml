# Clinical probability of pulmonary embolism. Wells et al., Thromb Haemost 2000;83:416-420.
# An example of the form. Check it against the source before any clinical use.
title: Wells score for pulmonary embolism
outcome: {target: embolism, positive: "1"}
higher: riskier
questions:
  dvt_signs:
    label: Clinical signs of deep vein thrombosis
    answers: {no: 0, yes: 3}
  likeliest:
    label: Another diagnosis is less likely
    answers: {no: 0, yes: 3}
  pulse:
    label: Heart rate
    unit: per minute
    answers: {"<= 100": 0, "> 100": 1.5}
  immobile:
    label: Immobilised, or surgery in the last four weeks
    answers: {no: 0, yes: 1.5}
  earlier_clot:
    label: Earlier thrombosis or embolism
    answers: {no: 0, yes: 1.5}
  haemoptysis:
    label: Haemoptysis
    answers: {no: 0, yes: 1}
  cancer:
    label: Malignancy
    answers: {no: 0, yes: 1}
risk_groups: {unlikely: "<= 4", likely: "> 4"}
notes: A total of 4 or less does not rule out an embolism by itself.
