# In-sample draws, one job per block of draws and batch of units.


rule simulate_shard:
    input:
        spec=ancient(OUT.spec("{key}")),
        fits=fits_of_job,
    output:
        result=OUT.result("simulate_shard", "{key}", "{block}"),
    log:
        OUT.log("simulate_shard", "{key}.{block}"),
    resources:
        mem_mb=memory(cost_of("simulate_shard")),
        runtime=minutes(cost_of("simulate_shard")),
    params:
        folder=literal(OUT.root),
        units=job_units,
    message:
        "Simulating draws {wildcards.block} for {params.units}"
    script:
        "../scripts/run_task.py"
