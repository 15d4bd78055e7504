"""A job's rules and decisions. Nothing here needs Prefect or MLflow.

A *job* says which table to train a scorecard (a *card*) on, and what that card must achieve. `tallycard.pipeline`
calls these modules in order, and registers the card of each run as a numbered *version*, whether it wins or not.

A run reads the job's table, checks it against its schema, and holds out some rows. A hash of each row picks its side,
so a row stays on that side as the table grows. (A split by date holds out the latest rows instead.) A *candidate* card
is trained on the other rows by each of the job's methods. The one that validation on those rows ranks first is the
*challenger*, and the card in use is the *champion*. Two questions then decide the run.

Is the data sound? A card trained on broken data beats the champion on that same data. So the table is divided into
*batches*, such as files or months, and a *ledger* keeps the state of each. A new batch is compared with the sound ones.
If it repeats rows, or has a column or labels that changed far past sampling noise, it is *held*, and so is every
version that is trained on it. That lasts until its rows change, or a person *accepts* or *discards* it. A table with
nothing held becomes the *trusted* one, even if its card loses. (A *held* version has nothing to do with the *held-out*
rows, which the code also calls the *test* rows.)

Is the challenger better? The *gate* scores both cards on the held-out rows that neither was trained on. The challenger
must clearly beat the champion there, or earlier challengers (*rivals*) must have kept a *lead* on the batches that came
after them. If there is no champion, it must beat chance. If it passes, it is *promoted*, or is left *waiting* for a
person's approval. If not, it is *rejected*. Where the later batches show another base rate, the champion with a new
intercept then faces the gate as one more version. That is a *recalibration*: the points stay, and the *risks*, the
probabilities that the card states, are new.

Every decision is stored with its findings. Which table is trusted, which is held and where a rollback leads are all
worked out from that history.

Some limits were set on *feeds*: benchmark tables that grow month by month. In a *quiet* month nothing has changed but
the sample, so a new card or a hold there is a false alarm.

In the order of a run:

    job            the job file and its keys
    tables         reads the table, checks it against its schema, and splits it
    intake         brings the ledger up to date, by way of the next eight
    batches        which batch each row is in, and the hashes of rows
    batching       finds each batch's earlier self
    table_changes  which rows were added or corrected
    batch_checks   which rows to check, against which
    data_checks/   the reasons to hold them
    batch_figures  how a batch turned out
    ledger         each batch's state, and a person's rulings
    snapshot       a table with its ledger
    splitting      row keys, and the side that each row falls on
    results        trains and measures the candidates, and says what the run found
    review         what the later batches say, by way of the next five
    spans          the rows of those batches
    lead           the evidence for a new card
    base_rate      the evidence for a new intercept
    new_risks      the recalibration that follows from it
    decline        whether the champion ranks them worse
    holdout        the rows on which cards are judged
    gate           the checks that a challenger must pass
    chance         the tests of a first card against chance
    findings       a passed or failed check, a hold or a note, and its words
    decisions      from the findings to an action
    likeness       whether a card is much like one that was rolled back
    history        from past decisions to the trusted table, the earlier champions and any freeze

Around a run:

    workspace      the folder that holds all state
    job_state      what the workspace remembers of each job
    schedule       when a job is due
    notify         tells a person
    replay         runs a job in memory
    backtest       replays it over its own history
    life           what the page of its life shows
    monitoring     compares a batch with the champion's training rows
    run_news       which runs have started or ended

Putting the champion to work:

    champion_uses  the job file's `score` and `serve` sections
    scoring        scores new batches
    scored_memory  which rows have been scored
"""
