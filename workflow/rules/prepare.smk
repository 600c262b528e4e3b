# From the data file to the job plan.

DATA = RUN.study.data
DATA_IS_HERE = os.path.exists(DATA.path)

# Defined only while the file is absent, so that no rerun can delete a user's copy.
if DATA.url and not DATA_IS_HERE:

    rule download_data:
        output:
            data=DATA.path,
        log:
            OUT.log("download_data", RUN.key),
        localrule: True
        resources:
            mem_mb=memory(small_cost),
            runtime=minutes(small_cost),
        params:
            folder=literal(OUT.root),
            url=literal(DATA.url),
            sha256=DATA.sha256,
        message:
            "Fetching {output.data}"
        script:
            "../scripts/download_data.py"


checkpoint prepare:
    input:
        data=data_to_fetch,
    output:
        plan=OUT.plan("{key}"),
    log:
        OUT.log("prepare", "{key}"),
    localrule: STAYS_HERE
    resources:
        mem_mb=memory(reading_cost),
        runtime=minutes(reading_cost),
    params:
        folder=literal(OUT.root),
        study=lambda wildcards: RUN.planning_for(wildcards.key),
        checksums=literal(RUN.checksums),
    message:
        "Reading the panel and planning the jobs"
    script:
        "../scripts/prepare.py"
