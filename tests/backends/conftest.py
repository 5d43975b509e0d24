from contextlib import ExitStack

import pytest

from tests.backends.leap_server import LeapServer


@pytest.fixture
def leap_server(tmp_path, monkeypatch):
    """Starts a stand-in for Leap, and points all of Ocean at it."""
    with ExitStack() as stack:

        def start(behaviour="solve", **properties):
            server = stack.enter_context(LeapServer(behaviour, **properties))
            for name, value in server.environment(tmp_path).items():
                monkeypatch.setenv(name, value)
            return server

        yield start
