import pytest

from arcsurv.errors import ON_COMMAND_LINE


@pytest.fixture
def on_command_line():
    """Have messages name flags, as they do for the command."""
    token = ON_COMMAND_LINE.set(True)
    yield
    ON_COMMAND_LINE.reset(token)
