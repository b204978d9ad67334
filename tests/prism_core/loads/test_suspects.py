from dataclasses import replace

import numpy as np
import pytest

from tests.prism_core.loads.networks import LIGHT, fit, network

SOLAR_KW = -60 * np.exp(-(((np.arange(48) - 25) / 4) ** 2))
FAULTS = {
    "ten times too large": lambda kw: 10 * kw,
    "in watts": lambda kw: 1000 * kw,
    "a dead meter": lambda kw: 0 * kw,
    "solar panels": lambda kw: kw + SOLAR_KW,
    "a clock six hours out": lambda kw: np.roll(kw, 12, axis=1),
}


def with_fault(data, fault, transformers):
    is_faulty = np.isin(data.transformer, transformers)[:, np.newaxis]
    return replace(data, load_kw=np.where(is_faulty, FAULTS[fault](data.load_kw), data.load_kw))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("transformers", "faulty"), [(40, [3, 11, 17, 29]), (10, [3])])
def test_faulty_loads_are_unexplained_rank_first_and_leave_the_curves_alone(fault, transformers, faulty):
    clean = network(transformers, misreporting=LIGHT)
    result = fit(with_fault(clean, fault, faulty), LIGHT)
    assert np.flatnonzero(result.suspects.verdict == "unexplained").tolist() == faulty
    assert sorted(result.suspects.order[: len(faulty)]) == faulty
    assert not result.suspects.is_in_curves[faulty].any()
    is_sound = ~np.isin(clean.transformer, faulty)
    index = np.unique(clean.transformer[is_sound], return_inverse=True)[1]
    sound = replace(
        clean,
        load_kw=clean.load_kw[is_sound],
        transformer=index,
        reported=np.delete(clean.reported, faulty, 0),
    )
    assert result.curves.load_kw == pytest.approx(fit(sound, LIGHT).curves.load_kw, abs=0.02)


@pytest.mark.parametrize("model", ["lasting", "published"])
@pytest.mark.parametrize("matrix", [LIGHT, None])
def test_a_gross_miscount_is_told_apart_from_an_unexplained_load(model, matrix):
    data = with_fault(network(40, misreporting=matrix), "solar panels", [5])
    wrong = int(data.true_counts[:, 1].argmax())
    reported = data.reported.copy()
    reported[wrong] = data.true_counts[wrong] + [25, -25]
    suspects = fit(replace(data, reported=reported), matrix, model=model).suspects
    assert suspects.order[:2].tolist() == [5, wrong]
    assert suspects.verdict[[5, wrong]].tolist() == ["unexplained", "miscount"]
    assert suspects.likely_mix[wrong] == pytest.approx(data.true_counts[wrong], abs=4)


def test_an_unexplained_load_does_not_move_its_transformers_counts():
    data = with_fault(network(40, misreporting=LIGHT), "ten times too large", [3])
    assert fit(data, LIGHT).counts.estimated[3] == pytest.approx(data.reported[3], abs=1)


def test_right_counts_and_ordinary_loads_raise_almost_no_suspicion():
    assert len(fit(network(300, misreporting=None), None).suspects.order) <= 2
