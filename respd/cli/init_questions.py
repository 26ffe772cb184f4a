"""What `respd init` asks when it is not given `--source`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer

from respd.cli.broker import split_address
from respd.core.errors import ConfigError
from respd.settings.profiles import PROFILES
from respd.setup.cameras import find_cameras
from respd.setup.first_config import Answers, draft_addition, draft_config, push_address

Check = Callable[[Answers], object]  # raises ConfigError

USES = """Which use is it?
  watch: a sick patient. It rings when breathing stops, or cannot be seen.
  trend: a pet at home that comes and goes. It gives the sleeping rate each night, and a word when
         that rises. It does NOT ring when breathing stops."""


def with_broker(answers: Answers, address: str) -> Answers:
    """`address` is `HOST`, `HOST:PORT` or `none`."""
    host, port = split_address(address.strip(), answers.mqtt_port)
    return replace(answers, mqtt_host=None if host.lower() == "none" else host, mqtt_port=port)


def ask_about_box(answers: Answers, config: Path) -> Answers:
    """Each option that was given is the default answer."""

    def check(given: Answers) -> None:
        draft_config(given, config)

    def ask(question: Callable[[Answers], Answers]) -> None:
        nonlocal answers
        answers = _ask(answers, question, check)

    answers = _ask_about_monitor(answers, check)
    ask(lambda a: with_broker(a, typer.prompt("MQTT broker, or none", a.mqtt_host or "none")))
    if answers.mqtt_host:
        ask(_ask_for_login)
    page = typer.confirm("Serve the status page to the network, for aiming?", answers.page)
    answers = replace(answers, page=page)
    with _unless_a_script_has_ended():
        if not answers.notify:
            ask(_ask_for_push)
        ask(lambda a: replace(a, clips=typer.confirm("Save a video of each alarm?", a.clips)))
        answers = _ask_about_use(answers, check)
    return answers


def ask_about_addition(answers: Answers, config: Path) -> Answers:
    """The questions of `--add`."""
    check = partial(draft_addition, path=config)
    answers = _ask_about_monitor(answers, check)
    with _unless_a_script_has_ended():
        answers = _ask_about_use(answers, check)
    return answers  # noqa: RET504, as the block may be left early


def _ask(answers: Answers, question: Callable[[Answers], Answers], check: Check) -> Answers:
    """Until the answer is usable, so that one slip does not cost all the others."""
    while True:
        answered = question(answers)
        try:
            check(answered)
        except ConfigError as error:
            print(error)
        else:
            return answered


def _ask_about_monitor(answers: Answers, check: Check) -> Answers:
    check(replace(answers, source="any.mp4"))  # no answer could mend a wrong option
    patient = f"Patient ({', '.join(PROFILES)})"
    answers = _ask(answers, lambda a: replace(a, source=_ask_for_camera()), check)
    name = "Name of the kennel or bed"
    answers = _ask(answers, lambda a: replace(a, name=typer.prompt(name, a.name)), check)
    return _ask(answers, lambda a: replace(a, profile=typer.prompt(patient, a.profile)), check)


@contextmanager
def _unless_a_script_has_ended() -> Iterator[None]:
    """The answers that were written for an earlier release end before its newer questions."""
    try:
        yield
    except typer.Abort as abort:
        if sys.stdin.isatty() or not isinstance(abort.__context__, EOFError):
            raise


def _ask_about_use(answers: Answers, check: Check) -> Answers:
    print(USES)
    return _ask(answers, lambda a: replace(a, mode=typer.prompt("Use", a.mode)), check)


def _ask_for_push(given: Answers) -> Answers:
    answer = push_address(
        typer.prompt("Push to a phone: ntfy, an Apprise address, or none", "none")
    )
    return replace(given, notify=() if answer.lower() == "none" else (answer,))


def _ask_for_login(given: Answers) -> Answers:
    question = "User at the broker, if it wants one"
    user = typer.prompt(question, given.mqtt_user or "", show_default=False)
    password = given.mqtt_password
    if user and not password:
        password = typer.prompt("Password", hide_input=sys.stdin.isatty())
    return replace(given, mqtt_user=user, mqtt_password=password)


def _ask_for_camera() -> str:
    cameras = {str(number): camera for number, camera in enumerate(find_cameras().cameras, 1)}
    for number, camera in cameras.items():
        print(f"  {number}: {camera.name} ({camera.source})")
    if not cameras:
        return str(typer.prompt("No camera is plugged in. Address of a network camera, or a file"))
    answer: str = typer.prompt("Camera: its number here, an address or a file", "1")
    return cameras[answer].source if answer in cameras else answer
