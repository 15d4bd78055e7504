"""A job's rules and decisions. Nothing here needs Prefect or MLflow.

A *job* says which table to train a scorecard (a *card*) on, and what that card must achieve. `tallycard.pipeline`
calls these modules in order, and registers the card of each run as a numbered *version*, whether it wins or not.

A run reads the job's table, checks it against its schema, and holds out some rows. A hash of each row picks its side,
so a row stays on that side as the table grows. (A split by date holds out the latest rows instead.) A *candidate* card
is trained on the other rows by each of the job's methods. The one that validation on those rows ranks first is the
*challenger*, and the card in use is the *champion*. Two questions then decide the run.

Is the data sound? A card trained on broken data beats the champion on that same data, so the table is first compared
with the last *trusted* one. If it has lost rows, repeats them, or has a column or labels that changed far past sampling
noise, the version is *held* until a person accepts the table or a sound one arrives. Any other table becomes the
trusted one, even if its card loses. Without a champion, nothing is compared. (A *held* version has nothing to do with
the *held-out* rows, which the code also calls the *test* rows.)

Is the challenger better? The *gate* scores both cards on the held-out rows that neither was trained on. The challenger
must clearly beat the champion or, if there is none, beat chance, and must keep the job's other limits. If it does, it
is *promoted*, or is left *waiting* where the job wants a person's approval. If not, it is *rejected*, and the champion
is measured on the *recent* rows, those added since its own table or since the trusted one. Where it ranks them worse,
the run says so. Where only their base rate has moved, the champion with a new intercept faces the gate as one more
version. That is a *recalibration*: the points stay, and the *risks*, the probabilities that the card states, are new.

Every decision is stored with its findings. Which table is trusted, which is held and where a rollback leads are all
worked out from that history.

Some limits were set on *feeds*: benchmark tables that grow month by month. In a *quiet* month nothing has changed but
the sample, so a new card or a hold there is a false alarm.

In the order of a run:

    job            the job file and its keys
    tables         reads the table, checks it against its schema, and splits it
    splitting      row keys, and the side that each row falls on
    results        measures the candidates, and says what the run found
    review         compares the table with earlier ones, by way of the next three
    table_changes  which rows were added or corrected
    data_checks/   the reasons to hold a table
    recent         the champion on the added rows: a decline, or a new intercept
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
    monitoring     compares a batch with the champion's training rows
"""
