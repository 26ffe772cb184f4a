"""Passwords, TLS and client certificates against mosquitto. Each failure names its cause."""

import subprocess
import time
from types import SimpleNamespace

import pytest

from respd.outputs.mqtt import output
from respd.outputs.mqtt.client import check_login
from respd.settings.mqtt import MqttSettings
from tests.support.broker import LOOPBACK, Broker, Subscriber, free_port, wait_until

PASSWORD = "s3cret kennel key"


def certify(folder, name, *options):
    key, certificate = folder / f"{name}.key", folder / f"{name}.pem"
    command = ["openssl", "req", "-x509", "-nodes", "-newkey", "ec", "-subj", f"/CN={name}"]
    command += ["-pkeyopt", "ec_paramgen_curve:prime256v1", "-keyout", key, "-out", certificate]
    subprocess.run([*command, *options], check=True, capture_output=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One broker with a listener of each kind, and the files that its users hold."""
    folder = tmp_path_factory.mktemp("tls")
    signed = ["-CA", folder / "ca.pem", "-CAkey", folder / "ca.key"]
    certify(folder, "ca")
    certify(folder, "stranger")
    certify(folder, "box", *signed)
    certify(folder, "broker", *signed, "-addext", f"subjectAltName=IP:{LOOPBACK}")
    lock = [
        "openssl",
        "pkey",
        "-in",
        "box.key",
        "-aes128",
        "-passout",
        "pass:x",
        "-out",
        "locked.key",
    ]
    subprocess.run(lock, cwd=folder, check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "users", "vet", PASSWORD], check=True)
    (folder / "password").write_text(PASSWORD + "\n")
    ports = {kind: free_port() for kind in ("plain", "login", "tls", "mutual")}
    tls = f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key"
    settings = f"""allow_anonymous true
listener {ports["login"]} {LOOPBACK}
password_file {folder}/users
listener {ports["tls"]} {LOOPBACK}
allow_anonymous true
{tls}
listener {ports["mutual"]} {LOOPBACK}
require_certificate true
use_identity_as_username true
{tls}"""
    with Broker(folder, settings) as broker:
        yield SimpleNamespace(folder=folder, ports=ports | {"plain": broker.port})


def keys_for(site, listener, keys):
    files = {key: site.folder / name for key, name in keys.items() if key.endswith("_file")}
    return {"host": LOOPBACK, "port": site.ports.get(listener) or free_port(), **keys, **files}


TRUST = {"ca_file": "ca.pem"}
BOX = {**TRUST, "cert_file": "box.pem", "key_file": "box.key"}


@pytest.mark.parametrize(
    ("listener", "keys"),
    [
        ("login", {"username": "vet", "password": PASSWORD}),
        ("login", {"username": "vet", "password_file": "password"}),
        ("tls", TRUST),
        ("mutual", BOX),
    ],
)
def test_an_alarm_passes(site, start_box, caplog, listener, keys):
    keys = keys_for(site, listener, keys)
    with Subscriber(site.ports["plain"]) as hub:
        box = start_box(**keys)
        box.report("kennel-1", "apnea")
        assert hub.wait_for("respd/+/+/event").json["alarm"] == "apnea"
        assert check_login(MqttSettings(**keys)) is None
        hub.publish("respd/ward-a/kennel-1/command", "acknowledge")
        wait_until(lambda: box.commands)
    assert {record.levelname for record in caplog.records} == {"INFO"}
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize(
    ("listener", "keys", "cause"),
    [
        ("nobody", {}, "nothing listens there"),
        ("login", {}, "it wants a `username` and password"),
        ("login", {"username": "vet", "password": "not " + PASSWORD}, "refused the login of 'vet'"),
        ("login", {"username": "vet", "password_file": "gone"}, "cannot read the password file"),
        ("plain", TRUST, "does not speak TLS on this port"),
        ("tls", {}, "it may want TLS"),
        ("tls", {"tls": True}, "certificate is not trusted"),
        ("tls", {"ca_file": "stranger.pem"}, "certificate is not trusted"),
        ("tls", {"ca_file": "password"}, "holds no PEM certificate"),
        ("tls", {"ca_file": "gone"}, "No such file"),
        ("tls", {**TRUST, "host": "localhost"}, "is not for the name 'localhost'"),
        ("mutual", TRUST, "a client certificate"),
        (
            "mutual",
            {**TRUST, "cert_file": "stranger.pem", "key_file": "stranger.key"},
            "client certificate",
        ),
        ("mutual", {**BOX, "key_file": "stranger.key"}, "its own key"),
        ("mutual", {**BOX, "key_file": "locked.key"}, "no passphrase"),
    ],
)
def test_a_failure_is_logged_once_with_its_cause(
    site, start_box, caplog, monkeypatch, listener, keys, cause
):
    monkeypatch.setattr(output, "FIRST_RETRY_SECONDS", 0.02)
    keys = keys_for(site, listener, keys)
    box = start_box(**keys)
    wait_until(lambda: caplog.records)
    time.sleep(0.4)  # several more tries

    assert cause in check_login(MqttSettings(**keys))
    assert [cause in message for message in caplog.messages] == [True], caplog.messages
    assert PASSWORD not in caplog.text
    assert not box.output.connected


def test_a_mended_password_file_needs_no_restart(site, start_box, tmp_path, caplog):
    file = tmp_path / "password"
    file.write_text("old")
    box = start_box(site.ports["login"], username="vet", password_file=file)
    wait_until(lambda: "refused the login" in caplog.text)
    file.write_text(PASSWORD)
    wait_until(lambda: box.output.connected)
    assert PASSWORD not in caplog.text
