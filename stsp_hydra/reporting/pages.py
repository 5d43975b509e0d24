"""Self-contained HTML pages from the templates beside this file. Every value is escaped."""

from pathlib import Path
from typing import Any


def write_page(template: str, path: Path, **values: Any) -> Path:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("stsp_hydra.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(values)
    path.write_text(page, encoding="utf-8", errors="backslashreplace")
    return path
