import pytest

from tests.pipelines.weather.noaa.server import serving


@pytest.fixture
def noaa(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        yield server
