import socket
from base64 import b64encode
from contextlib import ExitStack, suppress

import pytest

from bmsd.errors import InputError
from bmsd.io.config.live import ServeSettings
from bmsd.live import connections, guards, server


def basic(user_and_password):
    return f"Basic {b64encode(user_and_password.encode()).decode()}"


def connect(site):
    return socket.create_connection(("127.0.0.1", site.port), timeout=30)


def is_closed(client):
    with suppress(ConnectionResetError):
        return client.recv(1) == b""
    return True


def test_a_phone_may_use_an_address_or_the_computers_own_name_and_no_other(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Pi")
    names = guards.own_names(["car.example"])
    own = ["localhost:8080", "192.168.4.1", "[::1]:80", "pi", "PI.local:8080", "pi.local.", "car.example"]
    foreign = ["", "a.example", "pi.local.a.example", "127.0.0.1.a.example", "a@localhost", "localhost:x", "[pi]"]
    assert [host for host in own + foreign if guards.is_own_host(host, names)] == own


def test_a_foreign_name_is_refused_with_the_remedy(site, driving):
    answer = site.start(driving, allowed_hosts=("car.example",)).get("/api/status", Host="other.example")
    assert (answer.status, "serve.allowed_hosts" in answer.text) == (403, True)
    assert site.get("/api/status", Host="car.example").status == 200


def test_it_is_read_only_and_every_answer_has_the_headers(site, driving):
    site.start(driving)
    answers = [site.get("/api/status", method) for method in ("GET", "HEAD", "POST", "PUT", "DELETE")]
    answers.append(site.get("/nothing"))
    assert [answer.status for answer in answers] == [200, 200, 405, 405, 405, 404]
    for answer in answers:
        assert answer.getheader("X-Content-Type-Options") == "nosniff"
        assert "frame-ancestors 'none'" in answer.getheader("Content-Security-Policy")


def test_the_password_guards_every_address(site, driving, tmp_path):
    (tmp_path / "password").write_text("grün:tea\n", encoding="utf-8")
    site.start(driving, password_file=tmp_path / "password")
    for path in ("/", "/page/view", "/page/trips", "/api/status", "/api/history", "/api/trips", "/metrics"):
        assert site.get(path).getheader("WWW-Authenticate").startswith("Basic ")
        assert site.get(path, Authorization=basic("anyone:grün:tea")).status == 200
    for wrong in (basic("anyone:grün"), basic(":"), "Basic é"):
        assert site.get("/", Authorization=wrong).status == 401


def test_wrong_passwords_use_up_the_allowance(site, driving, tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "REQUESTS_PER_S", 0.0)
    (tmp_path / "password").write_text("tea")
    site.start(driving, password_file=tmp_path / "password")
    assert [site.get("/", Authorization=basic(":coffee")).status for _ in range(6)] == [401] * 5 + [429]


def test_each_address_has_an_allowance_that_refills():
    now_s = 0.0
    allowance = guards.Allowance(lambda: now_s)
    assert sum(allowance.take("a") for _ in range(150)) == 100
    assert allowance.take("b")
    now_s = 1.0
    assert sum(allowance.take("a") for _ in range(150)) == 20


def test_a_large_request_is_refused(site, driving):
    site.start(driving)
    assert site.get("/", Cookie="x" * 9000).status == 400
    assert site.get("/", **{f"X{n}": "x" * 4000 for n in range(20)}).status == 413
    assert site.get("/", "POST", b"x" * 200_000).status in (405, 413)
    assert site.get("/", Cookie="x" * 4000).status == 200


def test_a_request_that_never_ends_is_dropped(site, driving, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE_S", 0.05)
    with connect(site.start(driving)) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: loc")
        assert is_closed(client)


def test_idle_connections_make_room_for_a_newcomer(site, driving, monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 4)
    monkeypatch.setattr(connections, "PATIENCE_S", 600)
    site.start(driving)
    with ExitStack() as held:
        idle = [held.enter_context(connect(site)) for _ in range(6)]
        assert site.get("/").status == 200
        assert [is_closed(client) for client in idle[:3]] == [True] * 3


def test_a_port_in_use_is_named_with_the_remedy(site, driving):
    with pytest.raises(InputError, match=rf"127.0.0.1, port {site.start(driving).port} .* change serve.port"):
        server.listen(ServeSettings(port=site.port))


@pytest.mark.parametrize(
    ("address", "password", "warned"), [("0.0.0.0", False, True), ("0.0.0.0", True, False), ("127.0.0.1", False, False)]
)
def test_a_network_without_a_password_is_warned_of(caplog, tmp_path, address, password, warned):
    (tmp_path / "password").write_text("tea")
    settings = ServeSettings(password_file=tmp_path / "password" if password else None)
    server.application(settings, [], address)  # which listens nowhere
    assert ("serve.password_file" in caplog.text) == warned
