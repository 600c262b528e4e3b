"""The HTML report: one file that needs no network."""

import base64
import json
from collections.abc import Callable
from typing import Any

import jinja2

from scpi_lib.figures.captions import CAPTIONS
from scpi_lib.figures.view import View
from scpi_lib.options import MAIN
from scpi_lib.report.content import MOST_LISTED, Content
from scpi_lib.report.methods import methods
from scpi_lib.report.summary import BACKTEST_CAVEAT, interval, number

Images = Callable[[str], dict[str, bytes]]


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("scpi_lib.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": number,
        "interval": interval,
        "data_uri": lambda png: "data:image/png;base64," + base64.b64encode(png).decode(),
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_report(views: dict[str, View], manifest: dict[str, Any], images: Images) -> str:
    """The page. `images` gives a scenario's `report_figures` as PNG, in that order."""
    contents = {name: Content(view) for name, view in views.items()}
    return (
        _environment()
        .get_template("report.html")
        .render(
            main=contents[MAIN],
            scenarios=contents,
            images={name: list(images(name).items()) for name in views},
            captions=CAPTIONS,
            methods={name: methods(view) for name, view in views.items()},
            units={name: content.units() for name, content in contents.items()},
            manifest=manifest,
            config=json.dumps(manifest["config"], indent=1, ensure_ascii=False),
            most=MOST_LISTED,
            caveat=BACKTEST_CAVEAT,
        )
    )


def render_card(view: View) -> str:
    """The headline and its table, for a notebook."""
    return _environment().get_template("card.html").render(main=Content(view))
