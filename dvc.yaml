stages:
  # No stage lists data/ as a dependency, because `dvc repro` would then pin changed data again without a word.
  # This stage checks data/ against data.dvc every time, and the others depend on the hash that it found.
  check:
    cmd: tallycard ingest --pinned data.dvc --out results/data.md5
    always_changed: true
    outs:
      - results/data.md5
  fit:
    cmd: tallycard study configs/paper.yaml --pinned data.dvc --out results --only fits
    deps:
      - results/data.md5
      - src/tallycard/binning
      - src/tallycard/card
      - src/tallycard/data
      - src/tallycard/evaluation
      - src/tallycard/jobs
      - src/tallycard/solvers
      - src/tallycard/study
      - src/tallycard/training
      - src/tallycard/utils
      - src/tallycard/errors.py
      - src/tallycard/objectives.py
      - src/tallycard/rules.py
    params:
      - configs/paper.yaml:
    outs:
      - results/results.csv
      - results/cards.md
  summary:
    cmd: tallycard study configs/paper.yaml --out results --only summary
    deps:
      - results/results.csv
      - src/tallycard/reporting
      - src/tallycard/study
    outs:
      - results/tables.md
      - results/means.csv
      - results/auc.png
      - results/seconds.png
    metrics:
      - results/metrics.json
plots:
  - results/auc.png
  - results/seconds.png
  - results/means.csv:
      template: scatter
      x: paper_auc
      y: auc
      title: Test AUC of each table, method, M and θ
      x_label: the paper
      y_label: tallycard
