"""A figure is never that of an earlier config or of earlier data, however it is asked for."""

from helpers import ROOT, Project, make_panel

FRAME = make_panel(adoption=(20,))
FIGURE = "results/figures/main/tsus.png"
IMPORTING = f"""
import json

module scpi:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: json.load(open("study.yaml"))

use rule * from scpi as scpi_*

rule slide:
    input: {FIGURE!r}
    output: "slide.png"
    shell: "cp {{input}} {{output}}"
"""


def test_every_way_to_ask_for_a_figure_redraws_it_after_an_edit(tmp_path):
    project, seen = Project(tmp_path, FRAME), []

    def redrawn(target):
        project.run(target)
        seen.append((tmp_path / FIGURE).read_bytes())
        return len(set(seen)) == len(seen)

    project.configure(sims=0)
    assert redrawn("figures")
    project.write(FRAME.assign(y=FRAME.y + 5 * FRAME.on))
    assert redrawn("figures")
    project.configure(sims=0, figures={"y_label": "Other"})
    assert redrawn(FIGURE)

    (tmp_path / "Snakefile").write_text(IMPORTING)
    project.root = tmp_path
    project.run("slide")
    project.write(FRAME)
    assert redrawn("slide")
    assert (tmp_path / "slide.png").read_bytes() == seen[-1]
