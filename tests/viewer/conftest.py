import logging
from contextlib import ExitStack

import pytest
from browser import Viewer, chromium, serving
from viewer_stores import MONTHS, built, monthly_table


@pytest.fixture(scope="session")
def browser():
    """One Chromium for all tests. Playwright then occupies this thread's event loop, so these tests run last."""
    with chromium() as running:
        yield running


@pytest.fixture
def open_viewer(browser, caplog):
    """`open_viewer(store, view="stream", window=3)` serves a store and opens it; `access` goes to `Access`.

    The test fails on a console error, a request to another host, or an error in the server's log.
    """
    viewers = []
    with ExitStack() as stack:

        def open_store(store, *, access=None, motion=False, **query):
            url = stack.enter_context(serving(store, **(access or {})))
            viewers.append(viewer := Viewer(browser, motion=motion))
            stack.callback(viewer.close)
            return viewer.open(url, **query)

        yield open_store
        problems = [problem for viewer in viewers for problem in viewer.problems]
        problems += [caplog.handler.format(log) for log in caplog.get_records("call") if log.levelno >= logging.ERROR]
    assert not problems


@pytest.fixture(scope="session")
def monthly(tmp_path_factory):
    """The store of `viewer_stores.monthly_table`, with every stage. Do not change it."""
    return built(tmp_path_factory.mktemp("viewer") / "monthly", monthly_table(), **MONTHS)
