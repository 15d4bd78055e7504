outcome: {target: bad, positive: "1", negative: "0"}
higher: safer
base: 10
questions:
  age:
    unit: years
    answers:
      "< 65": 2
      ">= 65": 0
  owner:
    "yes": 1.5
    "no": 0
risk: {"10": "9%", "11.5 to 12": "2.7%", "13 or more": "0.6%"}
risk_groups: {refer: "< 12", accept: "12 or more"}
notes:
  - "For adults only."

# How the card was made. Leave this as it is: it shows that the card has been edited, once it has.
about: {status: written, percent: as shown, fingerprint: e2a1b0346b3db66b, unit_fingerprint: "69cc866d73352a06"}
