"""The real `respd station`, and its page in a browser."""

import json
import urllib.error
import urllib.request
from contextlib import suppress

from respd.config.schema import as_toml
from tests.support.broker import LOOPBACK, PATIENCE_SECONDS, free_port, wait_until
from tests.support.browser import listen
from tests.support.forked import ForkedCommand

FULL_HD = {"viewport": {"width": 1920, "height": 1080}}
CRITICAL_PULSES = 10


class Station:
    """`with Station(tmp_path, broker.port) as station` starts it. Further tables go by name."""

    def __init__(self, folder, broker_port, **tables):
        self.listen = f"{LOOPBACK}:{free_port()}"
        self.url = f"http://{self.listen}/"
        self.config, self._log = folder / "station.toml", folder / "station.log"
        tables["mqtt"] = {"host": LOOPBACK, "port": broker_port, **tables.get("mqtt", {})}
        tables["web"] = {"listen": self.listen, **tables.get("web", {})}
        lines = [f"state_dir = {as_toml(folder / 'desk')}"]
        for table, keys in tables.items():
            lines += [f"[{table}]", *(f"{key} = {as_toml(value)}" for key, value in keys.items())]
        self.config.write_text("\n".join(lines) + "\n")

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        self._log.touch()
        self.process = ForkedCommand(["station", "--config", self.config], stderr=self._log)

        def answers():
            assert self.process.poll() is None, self.log
            with suppress(OSError):
                return self.ask("healthz")

        wait_until(answers, "the station's page")

    def ask(self, path, body=None, **headers):
        """The status code and the body. A `body` is posted, a dict as JSON."""
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        headers = {"Content-Type": "application/json"} | headers
        request = urllib.request.Request(self.url + path, data, headers)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=PATIENCE_SECONDS) as answer:
                return answer.status, answer.read()
        except urllib.error.HTTPError as refusal:
            return refusal.code, refusal.read()

    def status(self):
        return json.loads(self.ask("api/status")[1])

    def wait_for_live(self, count):
        """Until this many monitors have sent a reading."""

        def live():
            tiles = filter(None, self.status()["tiles"])
            return sum(bool(each["live"] and each["live"]["reading"]["state"]) for each in tiles)

        wait_until(lambda: live() == count, f"{count} live monitors")

    def open(self, browser, **options):
        """Its page with the sound on, and a function that counts the next burst's pulses."""
        page = browser.new_page(**(options or FULL_HD))
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("pageerror", lambda error: print("error in the page:", error))
        next_burst = listen(page)
        page.goto(self.url)
        page.locator("#sound").click()
        return page, next_burst

    def stop(self):
        """The exit code after SIGTERM."""
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        print(self.log)  # pytest shows it if the test has failed


def tile(page, box, monitor):
    """The tile of a cage, whoever is in it."""
    place = f"{monitor}, {box}"
    return page.locator(f'.tile[aria-label="{place}"], .tile[aria-label$="({place})"]')


def places(page):
    """Where each tile and each of its buttons is."""
    return page.evaluate(
        """[...document.querySelectorAll(".tile, .tile-buttons button")]
            .map((each) => each.getBoundingClientRect())
            .map(({ left, top, right, bottom }) => [left, top, right, bottom].map(Math.round))"""
    )


def scrolls(page):
    """Whether anything is out of sight."""
    return page.evaluate(
        """[document.documentElement, document.getElementById("tiles")].some(
            (it) => it.scrollHeight > it.clientHeight || it.scrollWidth > it.clientWidth)"""
    )
