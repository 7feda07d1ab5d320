import pytest


@pytest.fixture(autouse=True, scope="session")
def cache_of_our_own(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PROXLQ_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield
