import pytest
from hypothesis import settings

from hmmkit.dp.engine import available_engines

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=available_engines(), ids=lambda engine: engine.name)
def engine(request):
    return request.param


@pytest.fixture(params=available_engines()[:-1], ids=lambda engine: engine.name)
def compiled_engine(request):
    return request.param
