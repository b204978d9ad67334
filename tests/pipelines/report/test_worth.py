from pipelines.report.worth import worth

GAS = {"fuel": "natural_gas", "gross": 90, "gross_cost": 100, "net": None, "net_cost": None}
ELECTRICITY = {"fuel": "electricity", "gross": 500, "gross_cost": 50, "net": 300, "net_cost": 30}


def test_one_fuels_gross_value_is_never_added_to_anothers_net():
    assert worth([GAS, ELECTRICITY], "cost") == (30, ["natural_gas"])
    assert worth([GAS, ELECTRICITY | {"net": None, "net_cost": None}], "cost") == (150, [])
