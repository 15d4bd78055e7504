# UCI's names, in this order: DGN, PRE4 to PRE11, PRE14, PRE17, PRE19, PRE25, PRE30, PRE32, AGE, Risk1Yr.
credit: Thoracic Surgery Data (Lubicz, Pawelczyk, Rzechonek, Kolodziej), UCI Machine Learning Repository
archive: 277/thoracic+surgery+data.zip
files: [ThoraricSurgery.arff]
rows: 470
target: died-within-a-year
positive: 'yes'
columns:
  diagnosis: {codes: {DGN1: group 1, DGN2: group 2, DGN3: group 3, DGN4: group 4, DGN5: group 5, DGN6: group
        6, DGN8: group 8}}
  forced-vital-capacity: {min: 0, max: 10}
  fev1: {label: forced expiratory volume in 1 s, min: 0, max: 100}
  performance-status: {codes: {PRZ0: Zubrod 0, PRZ1: Zubrod 1, PRZ2: Zubrod 2}}
  pain: {codes: {T: 'yes', F: 'no'}}
  haemoptysis: {codes: {T: 'yes', F: 'no'}}
  dyspnoea: {codes: {T: 'yes', F: 'no'}}
  cough: {codes: {T: 'yes', F: 'no'}}
  weakness: {codes: {T: 'yes', F: 'no'}}
  tumour-size: {codes: {OC11: T1 (smallest), OC12: T2, OC13: T3, OC14: T4 (largest)}}
  type-2-diabetes: {codes: {T: 'yes', F: 'no'}}
  heart-attack-in-last-6-months: {codes: {T: 'yes', F: 'no'}}
  peripheral-arterial-disease: {codes: {T: 'yes', F: 'no'}}
  smoking: {codes: {T: 'yes', F: 'no'}}
  asthma: {codes: {T: 'yes', F: 'no'}}
  age: {min: 18, max: 110}
  died-within-a-year: {codes: {T: 'yes', F: 'no'}}
