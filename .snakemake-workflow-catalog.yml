usage:
  mandatory-flags:
    desc: Name your own study with --configfile. Without it, the example study runs.
    flags: --configfile study.yaml
  # Where scpi-flow is not installed beside Snakemake, conda deploys what it depends on.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
