"""What every table of prism.toml has in common."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict


def _web_address(address: str) -> str:
    if not address.startswith(("http://", "https://")):
        raise ValueError("must begin with http:// or https://")
    return address


WebAddress = Annotated[str, AfterValidator(_web_address)]


class Section(BaseModel):
    """Unknown keys are refused. A field's docstring describes it in the template and the reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)
