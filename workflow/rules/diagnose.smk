# Robustness checks and tests: many refits of one unit, in one job.


rule diagnose_unit:
    input:
        spec=ancient(OUT.spec("{key}")),
        fits=fits_of_job,
    output:
        result=OUT.result("diagnose_unit", "{key}"),
    log:
        OUT.log("diagnose_unit", "{key}"),
    resources:
        mem_mb=memory(cost_of("diagnose_unit")),
        runtime=minutes(cost_of("diagnose_unit")),
    params:
        folder=literal(OUT.root),
        units=job_units,
    message:
        "Running a check on {params.units}"
    script:
        "../scripts/run_task.py"


rule backtest_laws:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        result=OUT.result("backtest_laws", "{key}"),
    log:
        OUT.log("backtest_laws", "{key}"),
    resources:
        mem_mb=memory(cost_of("backtest_laws")),
        runtime=minutes(cost_of("backtest_laws")),
    params:
        folder=literal(OUT.root),
    message:
        "Running made-up laws for the backtest ({wildcards.key})"
    script:
        "../scripts/run_task.py"


rule reassign_dates:
    input:
        spec=ancient(OUT.spec("{key}")),
    output:
        result=OUT.result("reassign_dates", "{key}"),
    log:
        OUT.log("reassign_dates", "{key}"),
    resources:
        mem_mb=memory(cost_of("reassign_dates")),
        runtime=minutes(cost_of("reassign_dates")),
    params:
        folder=literal(OUT.root),
        units=job_units,
    message:
        "Handing the adoption dates of {params.units} to other units"
    script:
        "../scripts/run_task.py"
