# The National Early Warning Score 2, with SpO2 scale 1. Royal College of Physicians, London, 2017.
# An example of the form. Check it against the source before any clinical use.
title: NEWS2
outcome: {target: died, positive: "1"}
questions:
  respiratory_rate:
    label: Respiration rate
    unit: per minute
    answers: {8 or less: 3, 9 to 11: 1, 12 to 20: 0, 21 to 24: 2, 25 or more: 3}
  spo2:
    label: Oxygen saturation
    unit: "%"
    answers: {91 or less: 3, 92 to 93: 2, 94 to 95: 1, 96 or more: 0}
  on_oxygen:
    label: On supplemental oxygen
    answers: {no: 0, yes: 2}
  systolic:
    label: Systolic blood pressure
    unit: mmHg
    answers: {90 or less: 3, 91 to 100: 2, 101 to 110: 1, 111 to 219: 0, 220 or more: 3}
  pulse:
    label: Pulse
    unit: per minute
    answers: {40 or less: 3, 41 to 50: 1, 51 to 90: 0, 91 to 110: 1, 111 to 130: 2, 131 or more: 3}
  consciousness:
    label: Consciousness
    answers:
      alert: 0
      [confusion, voice, pain, unresponsive]: 3
  temperature:
    label: Temperature
    unit: °C
    answers: {"<= 35": 3, "> 35 to 36": 1, "> 36 to 38": 0, "> 38 to 39": 1, "> 39": 2}
risk_groups:
  low: 0 to 2
  urgent review if any one answer scores 3, otherwise low: 3 to 4
  medium: 5 to 6
  high: 7 or more
notes:
  - A score of 3 in any one question calls for urgent review, whatever the total.
  - Oxygen saturation is on scale 1, which is not for patients with hypercapnic respiratory failure.
