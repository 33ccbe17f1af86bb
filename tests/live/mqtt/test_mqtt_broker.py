"""The publisher against a real Mosquitto."""

import asyncio
import functools
import gc
import json
import os
import signal
import subprocess
import sys
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest

from bmsd.io.config.live import MqttSettings
from bmsd.live.mqtt import connection, publish_forever, publisher
from bmsd.live.mqtt.sensors import SENSORS

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
STATE, AVAILABILITY = "bmsd/battery/state", "bmsd/battery/availability"
LAST_CONFIG = f"homeassistant/sensor/bmsd_battery/{SENSORS[-1].key}/config"


@pytest.fixture(autouse=True)
def _hurried(monkeypatch, caplog):
    for name, seconds in {"FIRST_RETRY_S": 0.01, "LONGEST_RETRY_S": 0.08, "SETTLE_S": 0.01}.items():
        monkeypatch.setattr(publisher, name, seconds)
    yield
    assert [record.message for record in caplog.get_records("call") if record.name == "asyncio"] == []


def in_a_loop(test):
    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(asyncio.wait_for(test(**fixtures), 30))  # only a failure waits this long

    return run


@asynccontextmanager
async def publishing(port, latest, host="127.0.0.1", **settings):
    """Gives the list of what the page has been told."""
    told = []
    task = asyncio.create_task(
        publish_forever(MqttSettings(host, port, interval_s=0.02, **settings), latest, told.append)
    )
    try:
        yield told
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def watching(broker):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe("#")
        yield client


async def hear(client, topic, holds=bool):
    async for message in client.messages:
        if message.topic.value == topic and holds(message.payload.decode()):
            return message
    raise AssertionError(topic)


async def hear_value(client, key, value):
    return json.loads((await hear(client, STATE, lambda text: json.loads(text)[key] == value)).payload)


async def until(holds):
    while not holds():
        await asyncio.sleep(0.005)


def open_files():
    return len(os.listdir("/dev/fd"))


@in_a_loop
async def test_a_newcomer_finds_the_sensors_and_a_birth_repeats_them(broker, report):
    broker.start()
    async with publishing(broker.port, lambda: report) as told:
        await until(lambda: told)
        async with watching(broker) as client:
            assert (await hear(client, LAST_CONFIG)).retain
            assert not (await hear(client, STATE)).retain
            await client.publish("homeassistant/status", "online")
            assert not (await hear(client, LAST_CONFIG)).retain
        assert set(told) == {""}


@in_a_loop
async def test_a_silent_daemon_and_a_stop_are_offline(broker, report):
    broker.start()
    latest = [report]
    async with watching(broker) as client:
        async with publishing(broker.port, lambda: latest[0]):
            await hear(client, AVAILABILITY, "online".__eq__)
            latest[0] = None
            assert set((await hear_value(client, "status", None)).values()) == {None}
            await hear(client, AVAILABILITY, "offline".__eq__)
            latest[0] = report
            await hear(client, AVAILABILITY, "online".__eq__)
        await hear(client, AVAILABILITY, "offline".__eq__)


@in_a_loop
async def test_a_killed_process_leaves_its_will_and_the_next_carries_its_meters_on(broker, report):
    broker.start()
    script = (
        "import asyncio; from bmsd.io.config.live import MqttSettings; from bmsd.live.mqtt import publish_forever;"
        f"asyncio.run(publish_forever(MqttSettings('127.0.0.1', {broker.port}), lambda: {report}, str))"
    )
    async with watching(broker) as client:
        with subprocess.Popen([sys.executable, "-c", script]) as process:
            try:
                await hear(client, AVAILABILITY, "online".__eq__)
            finally:
                process.kill()
        await hear(client, AVAILABILITY, "offline".__eq__)
    report["totals"]["charged_wh"] = 4000.0
    async with watching(broker) as client:
        assert (await hear(client, AVAILABILITY)).payload == b"offline"
        async with publishing(broker.port, lambda: report):
            assert (await hear_value(client, "status", "ok"))["charged_kwh"] == 5
            report["totals"]["charged_wh"] = 4250.0
            await hear_value(client, "charged_kwh", 5.25)


@in_a_loop
async def test_a_broker_that_comes_late_is_killed_and_returns_gets_everything_again(broker, report, caplog):
    async with publishing(broker.port, lambda: report) as told:
        for _ in range(2):
            await until(lambda: sum("cannot be reached" in text for text in told) >= 3)
            broker.start()
            async with watching(broker) as client:
                await hear(client, LAST_CONFIG)
                assert (await hear_value(client, "status", "ok"))["power_w"] == -3800
            await until(lambda: told[-1] == "")
            told.clear()
            broker.kill()
        await until(lambda: told)
    gc.collect()
    assert 2 <= len(caplog.records) <= 3  # each cause once: refused, lost, and perhaps reset while it died


@in_a_loop
async def test_retries_slow_down(broker, report, monkeypatch):
    waits_s, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: waits_s.append(seconds) or sleep(seconds))
    async with publishing(broker.port, lambda: report) as told:
        await until(lambda: len(told) > 5)
    assert [seconds for seconds in waits_s if seconds >= 0.01][:5] == [0.01, 0.02, 0.04, 0.08, 0.08]


@in_a_loop
async def test_a_frozen_broker_piles_up_neither_messages_nor_sockets(broker, report, monkeypatch):
    broker.start()
    asked, files = [], open_files()
    async with publishing(broker.port, lambda: asked.append(1) or report) as told:
        await until(lambda: told)
        monkeypatch.setattr(connection, "PATIENCE_S", 0.05)
        broker.process.send_signal(signal.SIGSTOP)
        asked.clear()
        await asyncio.sleep(0.2)  # ten intervals
        assert len(asked) <= 2
    async with publishing(broker.port, lambda: report) as told:
        await until(lambda: len(told) >= 4)
        assert "timed out" in told[-1]
        assert open_files() <= files + 1
        monkeypatch.setattr(connection, "PATIENCE_S", 10)
        broker.process.send_signal(signal.SIGCONT)
        await until(lambda: told[-1] == "")
    gc.collect()
    assert open_files() <= files


@in_a_loop
async def test_two_packs_share_a_broker(broker, report):
    broker.start()
    async with (
        watching(broker) as client,
        publishing(broker.port, lambda: report, node_id="car") as car,
        publishing(broker.port, lambda: None, node_id="shed") as shed,
    ):
        for pack, soc_pct in [("car", 58), ("shed", None)] * 3:
            assert json.loads((await hear(client, f"bmsd/{pack}/state")).payload)["soc_pct"] == soc_pct
        assert set(car + shed) == {""}


@in_a_loop
async def test_tls_is_verified_and_the_password_comes_from_its_file(broker, report, tmp_path, caplog):
    certificate, key, users, password = (tmp_path / name for name in ("ca.pem", "key.pem", "users", "password"))
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 2"
    names = ("-addext", "subjectAltName=IP:127.0.0.1")
    subprocess.run([*request.split(), *names, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "car", "sésame #1"], check=True)
    broker.start(f"certfile {certificate}", f"keyfile {key}", f"password_file {users}", "allow_anonymous false")
    right = {"tls": True, "ca_file": certificate, "username": "car", "password_file": password}
    password.write_text("sésame #1\n")
    for wrong, words in (
        ({"ca_file": None}, "is not trusted (self"),
        ({"host": "localhost"}, "is not trusted (Hostname mismatch"),
        ({"ca_file": users}, "holds no certificate"),
        ({"password_file": tmp_path / "absent"}, "cannot be read"),
    ):
        async with publishing(broker.guarded_port, lambda: report, **right | wrong) as told:
            await until(lambda: told)
            assert words in told[0]
    password.write_text("sésame #2\n")
    async with watching(broker) as client, publishing(broker.guarded_port, lambda: report, **right) as told:
        await until(lambda: told)
        assert "refuses the login" in told[0]
        password.write_text("sésame #1\r\n")
        await hear_value(client, "soc_pct", 58)
    assert "sésame" not in caplog.text
