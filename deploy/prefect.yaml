# Deployments for a process work pool. The workers must have snowgrid installed.
#
#   export SNOWGRID_PROJECT=/srv/snowgrid/animas    # absolute, as the workers see it
#   prefect worker start --pool snowgrid --type process --limit 3 &    # makes the pool
#   prefect --no-prompt deploy --all --prefect-file deploy/prefect.yaml
#
# For a second project, copy this file and change the name.

name: snowgrid

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $SNOWGRID_PROJECT }}"

definitions:
  shared: &shared
    name: basin
    parameters:
      project: "{{ $SNOWGRID_PROJECT }}"
    work_pool:
      name: snowgrid
      job_variables:
        env:
          DO_NOT_TRACK: "1"

deployments:
  - <<: *shared
    entrypoint: snowgrid.deployments.weekly
    schedules:
      # Used instead of cron and timezone in snowgrid.toml. Keep it on the project's weekday.
      - cron: "0 10 * * mon"
        timezone: America/Denver
        slug: weekly
        active: true

  - <<: *shared
    entrypoint: snowgrid.deployments.backfill

  - <<: *shared
    entrypoint: snowgrid.deployments.evaluate

  - <<: *shared
    entrypoint: snowgrid.deployments.ingest
