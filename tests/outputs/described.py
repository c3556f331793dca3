"""Holds a reply to the served OpenAPI description. A key that it does not describe is a fault too."""

from jsonschema import Draft202012Validator


def check_described(api, method, route, reply):
    response = api["paths"][route][method.lower()]["responses"][str(reply.status_code)]
    media_type = reply.headers["content-type"].partition(";")[0]
    schema = response["content"][media_type].get("schema")
    if media_type == "application/json":
        assert "$ref" in schema
        check_shape(api, schema["$ref"].rpartition("/")[2], reply.json())


def check_shape(api, name, content):
    closed = {key: {"additionalProperties": False} | schema for key, schema in api["components"]["schemas"].items()}
    Draft202012Validator({"$ref": f"#/components/schemas/{name}", "components": {"schemas": closed}}).validate(content)
