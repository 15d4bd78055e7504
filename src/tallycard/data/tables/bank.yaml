# duration is dropped: a call's length is known only once its outcome is. UCI calls the target y.
credit: Bank Marketing (Moro, Rita, Cortez), UCI Machine Learning Repository
archive: 222/bank+marketing.zip
files: [bank-full.csv]
rows: 45211
delimiter: ;
header: true
missing: unknown
target: subscribed
positive: 'yes'
columns:
  age: {min: 16, max: 110}
  job: {allowed: [admin., blue-collar, entrepreneur, housemaid, management, retired, self-employed,
      services, student, technician, unemployed], missing: true}
  marital: {allowed: [divorced, married, single]}
  education: {allowed: [primary, secondary, tertiary], missing: true}
  default: {label: credit in default, allowed: ['no', 'yes']}
  balance: {label: average yearly balance}
  housing: {label: housing loan, allowed: ['no', 'yes']}
  loan: {label: personal loan, allowed: ['no', 'yes']}
  contact: {label: contact type, allowed: [cellular, telephone], missing: true}
  day: {label: day of last contact, min: 1, max: 31}
  month: {label: month of last contact, allowed: [apr, aug, dec, feb, jan, jul, jun, mar, may,
      nov, oct, sep]}
  duration: {drop: true}
  campaign: {label: contacts in this campaign, min: 1}
  pdays: {label: 'days since previous campaign (-1: never)', min: -1}
  previous: {label: contacts before this campaign, min: 0}
  poutcome: {label: outcome of previous campaign, allowed: [failure, other, success], missing: true}
  subscribed: {allowed: ['no', 'yes']}
