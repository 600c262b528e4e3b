# Weights, one job per treated unit or per batch of them.


rule fit_unit:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        fits=OUT.fits("{key}"),
    log:
        OUT.log("fit_unit", "{key}"),
    resources:
        mem_mb=memory(fit_cost),
        runtime=minutes(fit_cost),
    params:
        folder=literal(OUT.root),
        units=job_units,
    message:
        "Fitting weights for {params.units}"
    script:
        "../scripts/fit_unit.py"
