"""The API's JSON, for its OpenAPI description. Replies are not checked against these as they go; tests do that."""

from typing import Any, Literal, get_type_hints

from pydantic import AwareDatetime, BaseModel, Field, create_model

Time = AwareDatetime


class Reply(BaseModel):
    format: Literal[1]


def about(words: str) -> Any:
    return Field(description=words)


def reply_of(content: type, **more: object) -> type[Reply]:
    """A reply with the keys of a TypedDict, and perhaps more."""
    fields: dict[str, Any] = {name: (kind, ...) for name, kind in (get_type_hints(content) | more).items()}
    return create_model(f"{content.__name__}Reply", __base__=Reply, **fields)
