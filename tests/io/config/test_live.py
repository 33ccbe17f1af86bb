from pathlib import Path

import pytest

from bmsd.errors import InputError
from bmsd.io.config.live import PASSWORD_FOLDER, LiveSettings, ServeSettings, load_live_settings, read_password
from bmsd.io.config.settings import load_config
from bmsd.onboarding.live_checks import check_live


@pytest.fixture
def written(tmp_path):
    def written(text, name="c.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def test_the_defaults_stay_on_this_computer(monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/a:/b")
    assert load_live_settings(None) == LiveSettings(ServeSettings("127.0.0.1", 8080, history_dir=Path("/a")), None)


def test_a_ca_file_means_tls_and_paths_start_at_the_config(written, tmp_path):
    path = written("serve: {allowed_hosts: Car.local}\nmqtt: {host: '[::1]', ca_file: ca.pem, name: Leaf}")
    settings = load_live_settings(path)
    mqtt = settings.mqtt
    assert settings.serve.allowed_hosts == ("car.local",)
    assert (mqtt.host, mqtt.port, mqtt.tls) == ("::1", 8883, True)
    assert (mqtt.ca_file, mqtt.topic) == (tmp_path / "ca.pem", "bmsd/Leaf")


def test_unnamed_packs_get_lasting_ids_of_their_own(written):
    one, again, other = (load_live_settings(written("mqtt: {host: a}", name)).mqtt.node_id for name in "aab")
    assert one == again != other


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("serve: {prot: 80}", "Did you mean port"),
        ("serve: {port: 70000}", "at most 65535"),
        ("serve: 8080", "`key: value` pairs"),
        ("mqtt: {port: 1883}", "mqtt.host: is missing"),
        ("mqtt: {host: 'mqtt://a:1883'}", "no scheme or port"),
        ("mqtt: {host: a..b}", "is not a host"),
        ("mqtt: {host: a, password: b}", "Did you mean password_file"),
        ("mqtt: {host: a, password_file: b}", "mqtt.username: is missing"),
        ("mqtt: {host: a, ca_file: b, tls: false}", "has no use"),
        ("mqtt: {host: a, topic_prefix: 'a/#'}", "not a topic"),
        ('mqtt: {host: a, name: "a\\nb"}', "one line"),
    ],
)
def test_a_slip_is_named_by_the_doctor_and_does_not_stop_the_daemon(written, text, words):
    path = written(f"battery: {{model: nmc, nominal_ah: 3}}\n{text}")
    with pytest.raises(InputError, match=words):
        load_live_settings(path)
    assert [(level, words in said) for _, level, said in check_live(path)] == [("FAIL", True)]
    assert load_config(path).battery.nominal_ah == 3


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("", []),
        ("serve: {port: 8000}\nmqtt: {host: a, username: b, password_file: good}", ["ok", "ok"]),
        ("serve: {host: 0.0.0.0}\nmqtt: {host: a, ca_file: good}", ["warn", "FAIL"]),
        ("serve: {password_file: absent}\nmqtt: {host: a, ca_file: absent}", ["FAIL", "FAIL"]),
    ],
)
def test_the_doctor_opens_the_files(written, text, levels):
    written("secret", "good")
    assert [finding.level for finding in check_live(written(text))] == levels


@pytest.mark.parametrize("text", ["", "\n", "secret\nsecret", "secret" * 200])
def test_a_bad_password_file_is_refused_unquoted(written, text):
    with pytest.raises(InputError, match="Write only the password") as refusal:
        read_password(written(text))
    assert "secret" not in str(refusal.value)


def test_the_service_reads_the_copy_that_systemd_hands_it(written, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    written("\ufeff two words \r\n", "password_mqtt")
    assert read_password(PASSWORD_FOLDER / "mqtt") == " two words "
    with pytest.raises(InputError, match=f"^{PASSWORD_FOLDER}/page: cannot be read"):
        read_password(PASSWORD_FOLDER / "page")
