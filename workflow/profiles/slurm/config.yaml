# snakemake --profile workflow/profiles/slurm --configfile study.yaml
# Needs the `slurm` extra. docs/cluster.md shows how to add an account and a partition.
executor: slurm
# A job array is submitted only if all of a rule's ready jobs may start at once.
jobs: unlimited
max-jobs-per-timespan: 100000/1s
local-cores: 2
# Each retry doubles a job's memory and time.
retries: 2
latency-wait: 60
config:
  - "compute={queue: true}"
