# Deploys a job to your team's Prefect work pool. docs/deploying.md gives the commands.
# The values in {{ }} come from the environment when you run `prefect deploy`.
name: tallycard

# The worker runs the flows in this folder, which holds flows/, the job file and the workspace.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $TALLYCARD_PROJECT }}"

definitions:
  work_pool: &work_pool
    name: cards
    job_variables:
      env:
        MLFLOW_TRACKING_URI: "{{ $MLFLOW_TRACKING_URI }}"
        # The job file names this as its DVC remote: `remote: ${DVC_URL}` under `data`.
        DVC_URL: "{{ $DVC_URL }}"
  one_at_a_time: &one_at_a_time
    limit: 1
    collision_strategy: CANCEL_NEW

deployments:
  - name: weekly
    entrypoint: flows/retrain.py:retrain
    parameters: {config: job.yaml, workspace: workspace}
    schedules: [{cron: "0 3 * * 1", timezone: UTC}]
    concurrency_limit: *one_at_a_time
    work_pool: *work_pool

  - name: hourly
    entrypoint: flows/score.py:score
    parameters: {config: job.yaml, workspace: workspace}
    schedules: [{cron: "0 * * * *", timezone: UTC}]
    concurrency_limit: *one_at_a_time
    work_pool: *work_pool
