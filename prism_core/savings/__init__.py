"""Savings of meters and programs, with intervals that are checked against meters that had no project."""

from prism_core.savings.evaluate import evaluate_program
from prism_core.savings.fates import Exclusion, Fate
from prism_core.savings.inputs import Meters, Projects
from prism_core.savings.options import SavingsOptions
from prism_core.savings.program.totals import Estimate, GroupSavings
from prism_core.savings.reads.events import Events
from prism_core.savings.results import Evaluation

__all__ = [
    "Estimate",
    "Evaluation",
    "Events",
    "Exclusion",
    "Fate",
    "GroupSavings",
    "Meters",
    "Projects",
    "SavingsOptions",
    "evaluate_program",
]
