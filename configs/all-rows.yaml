# The paper's tables and splits, with what it could not try: the integer programs proved on all training rows,
# and tallycard's default card. The two paths take their least penalised model, as a job's candidates do.
name: all-rows
methods: [bauc-integer, riskslim, auc, l1, elastic-net]
subsample: null
binning: auto
penalty: weakest
time_limit: 20
