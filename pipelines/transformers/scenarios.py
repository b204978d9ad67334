"""The scenarios of the settings, in terms of the classes that were fitted."""

from collections.abc import Mapping, Sequence

from pipelines.base.errors import PrismError
from pipelines.settings.transformers import TODAY, ScenarioSettings
from prism_core.loads import Scenario


def resolve_scenarios(
    settings: Mapping[str, ScenarioSettings], classes: Sequence[str]
) -> dict[str, Scenario]:
    """Today first, and then each scenario. Class names ignore letter case."""
    columns = {name.casefold(): c for c, name in enumerate(classes)}

    def column(scenario: str, name: str | None) -> int:
        if name is not None and name.casefold() not in columns:
            raise PrismError(
                f'the scenario "{scenario}" names the class "{name}", which has no curve; a class needs '
                f"customers on metered transformers, and those that have them are: {', '.join(classes)}"
            )
        return 0 if name is None else columns[name.casefold()]

    return {TODAY: Scenario()} | {
        name: Scenario(
            column(name, each.from_class),
            column(name, each.to_class),
            each.share or 0.0,
            {column(name, grown): rate for grown, rate in each.growth.items()},
        )
        for name, each in settings.items()
    }
