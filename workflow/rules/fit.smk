# Weights, one job per treated unit or per batch of them.


rule fit_unit:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        fits=OUT.fits("{key}"),
    log:
        OUT.log("fit_unit", "{key}"),
    resources:
        mem_mb=500,
        runtime=10,
    params:
        folder=literal(OUT.root),
    message:
        "Fitting weights ({wildcards.key})"
    script:
        "../scripts/fit_unit.py"
