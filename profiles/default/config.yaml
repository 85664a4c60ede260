# Snakemake reads this profile unasked.
cores: all              # unless --cores says otherwise
rerun-incomplete: true  # a killed job is redone, not taken as finished
keep-going: true        # one failure does not stop independent jobs
scheduler: greedy       # the default solves an integer program before every job
default-resources:
  mem_mb: 750 * (attempt + 1)
report-stylesheet: workflow/report/report.css
