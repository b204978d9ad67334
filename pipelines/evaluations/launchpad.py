"""The Launchpad's form for an evaluation: every key of ``[evaluations.NAME]``, with its description."""

from datetime import date
from typing import Any, Literal, get_args, get_origin

import dagster as dg
from pydantic import Field, create_model
from pydantic.fields import FieldInfo

from pipelines.settings.evaluations import EvaluationSettings

__all__ = ["EvaluationConfig"]

_NAME = (
    "The name under which results are stored: a program, an evaluation in prism.toml, or a new name together "
    "with program. Empty: every program and every evaluation in prism.toml is brought up to date."
)


def _plain_type(annotation: Any) -> tuple[Any, list[str]]:
    """The nearest type that Dagster's Config takes, and the values that are allowed if they are few."""
    parts = [part for part in get_args(annotation) if part not in (type(None), Ellipsis)]
    if get_origin(annotation) is Literal:
        return str, parts
    if not parts:
        return (str if annotation is date else annotation), []
    inner, choices = _plain_type(parts[0])
    return (list[inner] if get_origin(annotation) is tuple else inner), choices  # type: ignore[valid-type]


def _field(setting: FieldInfo) -> tuple[Any, Any]:
    plain, choices = _plain_type(setting.annotation)
    description = setting.description or ""
    if choices:
        description += f" Values: {', '.join(choices)}."
    if setting.default not in (None, ()):
        description += f" Unset: as in prism.toml, or else {str(setting.default).lower()}."
    return plain | None, Field(None, description=description)


_FIELDS: dict[str, Any] = {
    # The Launchpad opens showing the keys that have a default, and this is the one to fill in.
    "evaluation": (str, Field("", description=_NAME)),
    **{key: _field(setting) for key, setting in EvaluationSettings.model_fields.items()},
}

EvaluationConfig = create_model("EvaluationConfig", __base__=dg.Config, **_FIELDS)
