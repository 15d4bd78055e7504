credit: Adult (Becker, Kohavi), UCI Machine Learning Repository
archive: 2/adult.zip
files: [adult.data, adult.test]
rows: 48842
target: income
positive: '>50K'
columns:
  age: {min: 16, max: 110}
  workclass: {allowed: [Federal-gov, Local-gov, Never-worked, Private, Self-emp-inc, Self-emp-not-inc,
      State-gov, Without-pay], missing: true}
  fnlwgt: {label: census sampling weight, min: 0}
  education: {allowed: [10th, 11th, 12th, 1st-4th, 5th-6th, 7th-8th, 9th, Assoc-acdm, Assoc-voc, Bachelors,
      Doctorate, HS-grad, Masters, Preschool, Prof-school, Some-college]}
  education-num: {label: education level (1 to 16), min: 1, max: 16}
  marital-status: {allowed: [Divorced, Married-AF-spouse, Married-civ-spouse, Married-spouse-absent, Never-married,
      Separated, Widowed]}
  occupation: {allowed: [Adm-clerical, Armed-Forces, Craft-repair, Exec-managerial, Farming-fishing,
      Handlers-cleaners, Machine-op-inspct, Other-service, Priv-house-serv, Prof-specialty,
      Protective-serv, Sales, Tech-support, Transport-moving], missing: true}
  relationship: {allowed: [Husband, Not-in-family, Other-relative, Own-child, Unmarried, Wife]}
  race: {allowed: [Amer-Indian-Eskimo, Asian-Pac-Islander, Black, Other, White]}
  sex: {allowed: [Female, Male]}
  capital-gain: {min: 0}
  capital-loss: {min: 0}
  hours-per-week: {min: 0, max: 168}
  native-country: {allowed: [Cambodia, Canada, China, Columbia, Cuba, Dominican-Republic, Ecuador, El-Salvador,
      England, France, Germany, Greece, Guatemala, Haiti, Holand-Netherlands, Honduras,
      Hong, Hungary, India, Iran, Ireland, Italy, Jamaica, Japan, Laos, Mexico, Nicaragua,
      Outlying-US(Guam-USVI-etc), Peru, Philippines, Poland, Portugal, Puerto-Rico, Scotland,
      South, Taiwan, Thailand, Trinadad&Tobago, United-States, Vietnam, Yugoslavia], missing: true}
  income: {codes: {<=50K: <=50K, <=50K.: <=50K, '>50K': '>50K', '>50K.': '>50K'}}
