"""Network cameras that bend the rules, ask for more than FFmpeg gives, or are no stream at all."""

import socket
import threading
from contextlib import suppress
from itertools import islice

import cv2
import numpy as np
import pytest
from pydantic import ValidationError

from respd.capture import live as live_module
from respd.settings.source import SourceSettings
from tests.support.broker import LOOPBACK
from tests.support.cameras import MjpegCamera, RtspCamera, behind_tls, fault_of, frames, live
from tests.support.clock_face import age_of

SHA = 'Digest realm="camera", nonce="1", qop="auth", algorithm=SHA-256'
STILL = np.full((48, 64), 128, np.uint8)


def test_mjpeg_whose_boundary_follows_each_picture_is_read():
    with MjpegCamera() as camera:
        parts = camera.parts
        camera.parts = lambda: (p.removeprefix(b"--frame\r\n") + b"--frame\r\n" for p in parts())
        with live(camera.url) as source:
            seen = [(age_of(f.luma, f.time), f.damaged) for f in islice(frames(source), 20)]
    ages, damaged = np.array(seen).T
    assert np.median(np.abs(ages)) < 0.5 and not damaged.any()


@pytest.mark.parametrize(
    ("path", "kind", "content", "cause"),
    [
        ("/a.m3u8", "application/vnd.apple.mpegurl", b"#EXTM3U\n#EXT-X-VERSION:3\n", "HLS"),
        ("/snapshot.jpg", "image/jpeg", cv2.imencode(".jpg", STILL)[1].tobytes(), "one still"),
        ("/snapshot", "image/jpeg", cv2.imencode(".jpg", STILL)[1].tobytes(), "one still"),
    ],
    ids=["hls", "snapshot.jpg", "snapshot"],
)
def test_an_address_that_is_no_stream_is_named(path, kind, content, cause):
    with MjpegCamera() as camera:
        camera.files[path] = kind, content
        with live(camera.url.replace("/cam", path)) as source:
            assert cause in fault_of(source)


def test_a_late_key_frame_is_named_and_waited_for(monkeypatch):
    monkeypatch.setattr(live_module, "STALL_SECONDS", 3.0)
    changes = []
    with RtspCamera(first_key_seconds=8) as camera, live(camera.url, changes.append) as source:
        worker = source.pid
        next(frames(source))
        assert source.pid == worker
    assert len(changes) == 2 and "waiting for a key frame" in changes[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [RtspCamera, MjpegCamera])
def test_a_self_signed_camera_is_read_unchecked_or_against_its_certificate(kind, tmp_path):
    with kind() as camera, behind_tls(camera.url, tmp_path) as url:
        for keys in {}, {"source_ca_file": tmp_path / "camera.pem"}:
            with live(url, **keys) as source:
                next(frames(source))
        with live(url, source_verify_tls=True) as source:
            assert "certificate is not trusted (self" in fault_of(source)


def test_a_sha_digest_over_http_is_named():
    with MjpegCamera(password="right") as camera:
        camera.challenge = SHA
        with live(camera.url.replace("://", "://admin:right@")) as source:
            assert "to MD5: it asks for SHA-256" in fault_of(source)


def test_a_sha_digest_over_rtsp_is_named():
    def refuse(server):
        with suppress(OSError):
            while True:
                with server.accept()[0] as link, link.makefile() as lines, suppress(OSError):
                    for line in lines:
                        if line.startswith("CSeq"):
                            head = f"RTSP/1.0 401 Unauthorized\r\n{line.strip()}\r\n"
                            link.sendall(f"{head}WWW-Authenticate: {SHA}\r\n\r\n".encode())

    with socket.create_server((LOOPBACK, 0)) as server:
        threading.Thread(target=refuse, args=(server,), daemon=True).start()
        with live(f"rtsp://admin:right@{LOOPBACK}:{server.getsockname()[1]}/cam") as source:
            assert "to MD5: it asks for SHA-256" in fault_of(source)


@pytest.mark.parametrize(
    "password", ["123#abc", "2024?abc", "#abc", "?a", "/a", "1/2", "P@ss#1", "P@ss/1", "1?a=b"]
)
def test_a_password_that_would_become_the_host_is_refused(password):
    with pytest.raises(ValidationError, match="source_password_file"):
        SourceSettings(source=f"rtsp://admin:{password}@{LOOPBACK}/s")


@pytest.mark.parametrize(
    "source",
    [
        "rtsp://admin:p@ss@cam/s",
        "rtsp://admin:123%23abc@cam:554/s",
        "http://cam:8080/video?user=vet@clinic.example",
        f"rtsp://{LOOPBACK}:554/live@2",
    ],
)
def test_an_at_sign_elsewhere_is_let_through(source):
    assert SourceSettings(source=source).source == source
