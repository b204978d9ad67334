"""What the classes of options share. Pydantic checks their values, here as in the settings."""

from typing import Annotated

from pydantic import ConfigDict, Field

CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False)

Level = Annotated[float, Field(gt=0, lt=1)]
"""A share that is neither none nor all, such as a confidence of 0.9."""
