# snakemake --profile profiles/slurm --workflow-profile none        or the same options in SNAKEMAKE_FLAGS for dvc repro
# The trainings' threads, memory, GPU and partition are in params.yaml. docs/cluster.md says what to adapt.
executor: slurm
jobs: 100
max-jobs-per-timespan: 10/1s
rerun-incomplete: true
keep-going: true
scheduler: greedy
retries: 3              # a training that ran out of time resumes from its checkpoint
slurm-requeue: true     # so does a pre-empted one, which Snakemake does not retry but leaves to Slurm
latency-wait: 60        # seconds for a shared file system to show a job's outputs

default-resources:
  runtime: 120          # minutes
  mem_mb: 750 * (attempt + 1)   # 1,500 at first, and more with each retry
  # slurm_account: mine
  # slurm_partition: cpu

# squeue works without an accounting database, if Slurm's MinJobAge is at least its default of 300.
# Otherwise use sacct: the checks may be 180 s apart, and Snakemake waits for ever for a job that it saw no end of.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 2
seconds-between-status-checks: 2
