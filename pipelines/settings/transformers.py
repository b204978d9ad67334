"""The ``[transformers]`` table."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from pipelines.settings.section import Section

__all__ = ["TransformerSettings"]

MAX_SPLINES = 96


class TransformerSettings(Section):
    """Class load curves from transformer totals."""

    model: Literal["lasting", "published"] = "lasting"
    """Whether customers may differ from their class in the same way every day, or, as published, not."""
    days: Literal["weekdays", "weekends", "all"] = "weekdays"
    """The days of the week to fit."""
    first_date: date | None = None
    """The first day to fit, such as 2024-01-08. Unset: the first there is."""
    last_date: date | None = None
    """The last day to fit. Unset: the last there is."""
    splines: int | str = 9
    """Cubic B-splines in a class curve, or "auto" to choose by cross-validation."""
    perturbation_splines: int | None = Field(default=None, ge=1, le=MAX_SPLINES)
    """Splines in a customer's departure from the class curve. Unset: as many as in the curve."""
    confidence: float | None = Field(default=None, gt=0, lt=1)
    """The coverage of the bands and intervals. Unset: fit.confidence."""
    max_gap_minutes: int = Field(default=60, ge=0)
    """The longest gap or outage that is interpolated. A day with a longer one is set aside."""
    misreporting: dict[str, dict[str, float]] = Field(default={})
    """By true class, the probability of being reported in each class, such as { shop = { shop = 0.9,
    home = 0.1 } }. Unset: the counts are taken as right."""

    @field_validator("splines", mode="before")
    @classmethod
    def _splines_are_a_number_or_auto(cls, splines: object) -> object:
        if splines != "auto" and not (type(splines) is int and 1 <= splines <= MAX_SPLINES):
            raise ValueError(f'give a whole number from 1 to {MAX_SPLINES}, or "auto"')
        return splines

    @field_validator("misreporting")
    @classmethod
    def _rows_are_probabilities(cls, matrix: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        for name, row in matrix.items():
            if not all(0 <= p <= 1 for p in row.values()):
                raise ValueError(f'the probabilities of class "{name}" must lie between 0 and 1')
            if abs(sum(row.values()) - 1) > 1e-6:
                raise ValueError(
                    f'the probabilities of class "{name}" sum to {sum(row.values()):.7g}, not 1; they must '
                    "sum to one, counting the probability that the class is reported as itself"
                )
        return matrix

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if self.first_date and self.last_date and self.first_date > self.last_date:
            raise ValueError(f"first_date {self.first_date} is after last_date {self.last_date}")
        return self
