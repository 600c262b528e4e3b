# Synthetic controls with staggered adoption: snakemake --cores N [--configfile study.yaml]


include: "workflow/Snakefile"


# An included file cannot name the default target.
rule study:
    default_target: True
    input:
        rules.all.input,
    message:
        "The study is complete"
