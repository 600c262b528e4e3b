# From fits and draws to the published tables.


rule aggregate:
    input:
        results_of_scenario,
    output:
        tables=OUT.scenario("{key}"),
    log:
        OUT.log("aggregate", "{key}"),
    resources:
        mem_mb=memory(scenario_cost),
        runtime=minutes(scenario_cost),
    params:
        folder=literal(OUT.root),
        task=lambda wildcards: planned().aggregation(RUN.scenario(wildcards.key)),
    message:
        "Aggregating a scenario's predictands ({wildcards.key})"
    script:
        "../scripts/aggregate.py"


rule tables:
    input:
        scenarios=all_scenarios,
    output:
        RUN.table_files,
        receipt=OUT.receipt("tables"),
    log:
        OUT.log("tables"),
    localrule: STAYS_HERE
    resources:
        mem_mb=memory(study_cost),
        runtime=minutes(study_cost),
    params:
        folder=literal(OUT.root),
        study=literal(codec.dumps(RUN.study)),
        checksums=literal(RUN.checksums),
        key=RUN.key,
    message:
        "Writing the tables"
    script:
        "../scripts/tables.py"


# Without a rule, a file left by another config would pass for a finished target.
rule unpublished:
    input:
        not_published,
    output:
        OUT.path("{name}"),
    log:
        OUT.log("unpublished", "{name}"),
    wildcard_constraints:
        name="|".join(map(re.escape, RUN.unpublished)),
    shell:
        "false"
