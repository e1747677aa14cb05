"""Filling in a page. Every value is escaped."""

from pathlib import Path
from typing import Any

import jinja2


def rendered(name: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return templates.get_template(name).render(**values)
