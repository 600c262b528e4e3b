# One page to hand to a co-author.


rule html_report:
    input:
        tables=tables_of_report,
        archives=all_drawings,
    output:
        page=report(
            OUT.report,
            caption="../report/page.rst",
            category="Report",
        ),
        receipt=OUT.receipt("report"),
    log:
        OUT.log("html_report"),
    localrule: STAYS_HERE
    resources:
        mem_mb=memory(study_cost),
        runtime=minutes(study_cost),
    params:
        folder=literal(OUT.root),
        folders=list(RUN.figure_folders),
        key=RUN.key,
    message:
        "Writing the report"
    script:
        "../scripts/report.py"
