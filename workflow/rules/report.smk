# One page to hand to a co-author.


rule html_report:
    input:
        tables=OUT.stamp("tables.stamp"),
        archives=all_drawings,
    output:
        page=report(
            update(OUT.path("report.html")),
            caption="../report/page.rst",
            category="Report",
        ),
        stamp=OUT.stamp("report.stamp"),
    log:
        OUT.log("html_report"),
    localrule: True
    resources:
        mem_mb=memory(small_cost),
        runtime=minutes(small_cost),
    params:
        folder=literal(OUT.root),
        scenarios=list(RUN.study.scenarios),
        key=RUN.key,
    message:
        "Writing the report"
    script:
        "../scripts/report.py"
