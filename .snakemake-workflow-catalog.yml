usage:
  mandatory-flags:
    desc: Name your own study with --configfile. Without it, the example study runs.
    flags: --configfile study.yaml
  # The rules run in Snakemake's own environment, into which scpi-flow is installed.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
