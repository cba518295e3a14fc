"""The server's guards, and the `view` command."""

import re
import signal
import socket
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from browser import Viewer, serving
from driftscope.core.errors import SettingsError, StoreError
from driftscope.viewer import access as access_module
from driftscope.viewer.access import Access
from driftscope.viewer.server import _listen

COMMAND = [sys.executable, "-c", "from driftscope.cli.main import main; main()", "view"]


def get(url, path="/", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


@pytest.mark.parametrize(
    ("access", "read_only"),
    [
        (Access(), False),
        (Access("localhost"), False),
        (Access("::1"), False),
        (Access(read_only=True), True),
        (Access("0.0.0.0"), True),
        (Access(""), True),
        (Access(names=("drift.example",)), True),
        (Access("0.0.0.0", password="secret"), False),
        (Access("0.0.0.0", password="secret", read_only=True), True),
    ],
)
def test_off_loopback_the_viewer_is_read_only_without_authentication(access, read_only):
    assert (access.why_read_only is not None) == read_only


def test_only_known_names_and_the_viewers_own_pages_are_answered(monthly):
    with serving(monthly, names=("drift.example",)) as url:
        assert "default-src 'self'" in get(url, Host="drift.example").headers["Content-Security-Policy"]
        refused = get(url, Host="other.example")
        assert refused.status == 403 and "--allow-host other.example" in refused.text
        assert get(url, "/ws", Origin="http://other.example").status == 403
        assert get(url, "/autoload.js").status == 403


def test_a_shared_viewer_says_that_it_is_read_only(open_viewer, monthly):
    viewer = open_viewer(monthly, access={"names": ("drift.example",)})
    assert "--password-file" in viewer.page.locator("#read-only:visible").get_attribute("title")


def test_a_password_lets_people_in_where_they_were_going(browser, monthly, monkeypatch):
    monkeypatch.setattr(access_module, "SECONDS_AFTER_WRONG_PASSWORD", 0)
    with serving(monthly, names=("drift.example",), password="open sesame") as url:
        assert get(url).headers["Location"].startswith("/login")
        viewer = Viewer(browser)
        viewer.url, page = url, viewer.page
        page.goto(f"{url}?window=5")
        for password, answer in (
            ("guess", "text=That is not the password"),
            ("open sesame", "text=No drift in window 5"),
        ):
            page.fill("[name=password]", password)
            page.click("text=Sign in")
            page.wait_for_selector(answer)
        assert page.is_hidden("#read-only")
        viewer.close()
    assert all("403" in problem for problem in viewer.problems)


def test_an_auth_module_decides_who_gets_in(monthly, tmp_path):
    module = tmp_path / "auth.py"
    module.write_text("")
    with pytest.raises(SettingsError, match="lets everyone in"):
        Access(auth_module=module).provider()
    module.write_text("login_url = '/sso'\ndef get_user(handler): return handler.request.headers.get('User')\n")
    with serving(monthly, auth_module=module) as url:
        assert (get(url).status, get(url, User="analyst").status) == (302, 200)


def test_a_busy_port_and_a_missing_store_get_a_remedy(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SettingsError, match="another --port"):
        _listen("127.0.0.1", taken.getsockname()[1])
    with pytest.raises(StoreError, match="nothing"), serving(tmp_path / "nothing"):
        pass


def test_the_command_prints_its_url_serves_and_ends_quietly(monthly):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, str(monthly), "--port", "0"], **pipes) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            assert "Driftscope" in get(url).text
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("Ctrl+C stops it.\n", 0)
