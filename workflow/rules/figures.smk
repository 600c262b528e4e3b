# From a scenario's tables to its figures. Which ones there are is known once they are drawn.


checkpoint draw_figures:
    input:
        tables=tables_of_drawing,
    output:
        archive=OUT.drawings("{key}"),
    log:
        OUT.log("draw_figures", "{key}"),
    threads: min(max(ENGINE.cores // len(RUN.study.scenarios), 1), 4)
    resources:
        mem_mb=memory(drawing_cost),
        runtime=minutes(drawing_cost),
    params:
        folder=literal(OUT.root),
        drawing=lambda wildcards: RUN.drawing(planned().scenario(wildcards.key)),
    message:
        "Drawing figures ({wildcards.key})"
    script:
        "../scripts/draw_figures.py"


rule figure:
    input:
        archive=archive_of_figure,
    output:
        report(
            OUT.figure("{scenario}/{figure}.{format}"),
            caption="../report/figure.rst",
            category="Figures",
            subcategory="{scenario}",
            labels={"figure": "{figure}", "format": "{format}"},
        ),
    log:
        OUT.log("figure", "{scenario}.{figure}.{format}"),
    wildcard_constraints:
        scenario="[^/]+",
        figure="|".join(CAPTIONS),
        format="png|pdf|svg",
    localrule: True
    resources:
        mem_mb=memory(small_cost),
        runtime=minutes(small_cost),
    params:
        python=literal(sys.executable),
        marker=lambda wildcards: OUT.marker(figure_name(wildcards)),
        caption=lambda wildcards: CAPTIONS[wildcards.figure],
    message:
        "Writing {output}"
    shell:
        "{params.python:q} -m scpi_lib.runner.unpack {input:q} {output:q} {params.marker:q} 2>{log:q}"


rule figures:
    input:
        archives=all_drawings,
        figures=all_figures,
    output:
        receipt=OUT.receipt("figures"),
    log:
        OUT.log("figures"),
    localrule: True
    resources:
        mem_mb=memory(small_cost),
        runtime=minutes(small_cost),
    params:
        folder=literal(OUT.root),
        key=RUN.key,
    message:
        "Removing the figures of earlier configs"
    script:
        "../scripts/figures.py"
