# The Dagster instance that `prism ui` sets up for each workspace.

telemetry:
  enabled: false

nux:
  enabled: false

# Runs share one working database, so they take turns.
concurrency:
  runs:
    max_concurrent_runs: 1

# Show the pipeline's own progress in each run's log.
python_logs:
  managed_python_loggers: [prism]
  python_log_level: INFO

retention:
  schedule:
    purge_after_days: 90
  sensor:
    purge_after_days: 7
