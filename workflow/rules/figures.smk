# From a scenario's tables to its figures.


rule draw_figures:
    input:
        tables=tables_of_drawing,
    output:
        archive=OUT.drawings("{key}"),
    log:
        OUT.log("draw_figures", "{key}"),
    resources:
        mem_mb=memory(scenario_cost),
        runtime=minutes(scenario_cost),
    params:
        folder=literal(OUT.root),
        scenario=lambda wildcards: codec.dumps(
            RUN.study.scenarios[planned().scenario(wildcards.key)]
        ),
    message:
        "Drawing a scenario's figures ({wildcards.key})"
    script:
        "../scripts/draw_figures.py"


rule figures:
    input:
        archives=all_drawings,
    output:
        folder=report(
            update(directory(OUT.path("figures"))),
            patterns=["{scenario}/{figure}.{format,png|pdf|svg}"],
            caption="../report/figure.rst",
            category="Figures",
            subcategory="{scenario}",
            labels={"figure": "{figure}", "format": "{format}"},
        ),
        stamp=OUT.stamp("figures.stamp"),
    log:
        OUT.log("figures"),
    localrule: True
    resources:
        mem_mb=memory(small_cost),
        runtime=minutes(small_cost),
    params:
        folder=literal(OUT.root),
        scenarios=list(RUN.study.scenarios),
        captions=CAPTIONS,
        key=RUN.key,
    message:
        "Writing the figures"
    script:
        "../scripts/figures.py"
