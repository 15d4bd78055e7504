# A job for `tallycard up`: it retrains every Monday and waits for a person before it changes the champion.
# To use your own table, replace the dataset line with `file:` and `target:`. docs/operations.md walks through it.
name: weekly
data:
  dataset: breast-cancer
gate:
  min_auc: 0.9
  approval: manual
schedule:
  cron: "0 3 * * 1"
  timezone: UTC
