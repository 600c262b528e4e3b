# Weights, one job per treated unit or per batch of them.


rule fit_unit:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        result=OUT.result("fit_unit", "{key}"),
    log:
        OUT.log("fit_unit", "{key}"),
    resources:
        mem_mb=memory(cost_of("fit_unit")),
        runtime=minutes(cost_of("fit_unit")),
    params:
        folder=literal(OUT.root),
        units=job_units,
    message:
        "Fitting weights for {params.units}"
    script:
        "../scripts/run_task.py"


rule fit_placebos:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        result=OUT.result("fit_placebos", "{key}"),
    log:
        OUT.log("fit_placebos", "{key}"),
    resources:
        mem_mb=memory(cost_of("fit_placebos")),
        runtime=minutes(cost_of("fit_placebos")),
    params:
        folder=literal(OUT.root),
    message:
        "Fitting each donor on the others ({wildcards.key})"
    script:
        "../scripts/run_task.py"


rule rehearse:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        result=OUT.result("rehearse", "{key}"),
    log:
        OUT.log("rehearse", "{key}"),
    resources:
        mem_mb=memory(cost_of("rehearse")),
        runtime=minutes(cost_of("rehearse")),
    params:
        folder=literal(OUT.root),
    message:
        "Trying the estimate on earlier dates ({wildcards.key})"
    script:
        "../scripts/run_task.py"
