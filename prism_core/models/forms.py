"""The model forms. Each is use per day = base + heating slope x H + cooling slope x C + other regressors."""

from dataclasses import dataclass
from enum import Enum, auto

from prism_core.models.options import FitOptions

HEATING, COOLING = 1, -1
"""The sign that turns cooling into heating."""

BASE, HEATING_SLOPE, HEATING_REF, COOLING_SLOPE, COOLING_REF, FIRST_DRIVER = range(6)
"""Places in a row of parameters. The day-type terms follow the drivers."""

SLOPE = {HEATING: HEATING_SLOPE, COOLING: COOLING_SLOPE}
REF = {HEATING: HEATING_REF, COOLING: COOLING_REF}


class Shape(Enum):
    """How use per day runs against temperature."""

    FLAT = auto()
    LINE = auto()
    HEATING = auto()
    COOLING = auto()
    JOINED = auto()  # Two slopes that meet at one reference.
    BOTH = auto()


@dataclass(frozen=True)
class ModelForm:
    """A model form.

    Attributes:
        shape: How it runs against temperature.
        n_weather_parameters: Its slopes and reference temperatures.
        by_mean: Whether a read counts as one temperature, its mean, and not as its days' degree days.
    """

    shape: Shape
    n_weather_parameters: int
    by_mean: bool = False


FORMS = {
    "mean": ModelForm(Shape.FLAT, 0),
    "hdd": ModelForm(Shape.HEATING, 2),
    "cdd": ModelForm(Shape.COOLING, 2),
    "hdd_cdd": ModelForm(Shape.BOTH, 4),
    "2p": ModelForm(Shape.LINE, 1, by_mean=True),
    "3ph": ModelForm(Shape.HEATING, 2, by_mean=True),
    "3pc": ModelForm(Shape.COOLING, 2, by_mean=True),
    "4p": ModelForm(Shape.JOINED, 3, by_mean=True),
    "5p": ModelForm(Shape.BOTH, 4, by_mean=True),
}

AUTO_MODELS = ("mean", "hdd", "cdd", "hdd_cdd")


def candidate_models(options: FitOptions) -> tuple[str, ...]:
    """The forms that the options allow, simplest first."""
    return AUTO_MODELS if options.model == "auto" else (options.model,)


def widest_form(options: FitOptions) -> ModelForm:
    """The named form or, for ``auto``, the one that holds all the others."""
    return FORMS[candidate_models(options)[-1]]
