# In-sample draws, one job per block of draws and batch of units.


rule simulate_shard:
    input:
        spec=ancient(OUT.spec("{key}")),
        fits=fits_of_shard,
    output:
        draws=OUT.draws("{key}", "{block}"),
    log:
        OUT.log("simulate_shard", "{key}.{block}"),
    resources:
        mem_mb=500,
        runtime=30,
    params:
        folder=literal(OUT.root),
    message:
        "Simulating draws {wildcards.block} ({wildcards.key})"
    script:
        "../scripts/simulate_shard.py"
