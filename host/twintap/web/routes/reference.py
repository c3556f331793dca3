"""The OpenAPI description as a page. FastAPI's own would load its scripts from the internet."""

import json
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from twintap.web.guard import AS_A_DOCUMENT

router = APIRouter(include_in_schema=False)


@router.get("/api/docs")
def reference(request: Request) -> HTMLResponse:
    templates = Environment(loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    templates.filters |= {"type": _type_of, "prose": _prose}
    page = templates.get_template("reference.html").render(api=request.app.openapi())
    return HTMLResponse(page, headers=AS_A_DOCUMENT)


def _type_of(schema: dict[str, Any]) -> Markup:
    if "$ref" in schema:
        return Markup('<a href="#{0}">{0}</a>').format(schema["$ref"].rpartition("/")[2])
    if "anyOf" in schema:
        return Markup(" or ").join(map(_type_of, schema["anyOf"]))
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return Markup(", ").join(Markup("<code>{}</code>").format(json.dumps(value)) for value in values)
    if "items" in schema:
        return "list of " + _type_of(schema["items"])
    if isinstance(values := schema.get("additionalProperties"), dict):
        return "object of " + _type_of(values)
    limits = f", {schema['minimum']:g} to {schema['maximum']:g}" if schema.get("minimum") else ""
    return Markup.escape(schema.get("format", schema.get("type", "anything")) + limits)


def _prose(text: str) -> Markup:
    """With what is between backticks as code."""
    parts = enumerate(text.split("`"))
    return Markup().join(Markup("<code>{}</code>").format(part) if index % 2 else part for index, part in parts)
