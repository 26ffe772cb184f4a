"""Error and CPU of each method at 640x480 and 15 fps: `python -m benchmarks.methods [METHOD ...]`.

Each method gets the simulated subject that it is meant for. The CPU is that of decoding and of the
whole chain, on one thread, against the video's length. Rendering and the first frame, which loads
the models, are left out. `depth` has nothing to decode: a RealSense sends its frames raw.
With `--clip`, the methods that are named get that video instead, at its own size and frame rate.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from respd.capture.files import open_file
from respd.config.overrides import apply_overrides
from respd.core.arrays import Picture
from respd.core.frame import Frame, TraceRow
from respd.core.reading import Reading
from respd.methods.registry import METHODS, ChainSettings
from respd.monitor import Monitor
from respd.simulate.kennel import Kennel
from respd.simulate.person import Person
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene
from respd.simulate.vest import Blanket, Vest
from respd.simulate.video import write_video

SIZE, FPS = (640, 480), 15
SECONDS, SETTLED_SECONDS = 70, 30  # the error is taken once the rate's window is full
RATE = 17
MOST_CPU = 0.25  # of one core
PORTRAIT = Path(__file__).parents[1] / "tests" / "data" / "astronaut.png"
# Each method's subject, and H.264's quality: ordinary quality wipes out the skin's faint colour.
SUBJECTS = {
    "motion": ("kennel", 21),
    "eulerian": ("kennel", 21),
    "pose": ("person", 21),
    "stickers": ("vest", 21),
    "depth": ("blanket", None),
    "cheeks": ("person", 8),
    "rppg": ("person", 8),
}


def _pictures(subject: str, rhythm: Rhythm) -> Iterable[tuple[float, Picture]]:
    if subject == "kennel":
        return Kennel(rhythm, Scene(size=SIZE, swell_pixels=1.0)).pictures(FPS)
    if subject == "person":
        photo = np.asarray(cv2.imread(str(PORTRAIT)), np.uint8)[..., ::-1].copy()
        return Person(photo, rhythm, size=SIZE).frames(FPS)
    frames = Vest(rhythm, SIZE, FPS).frames()
    return ((frame.time, frame.colour()) for frame in frames if frame.colour)


def _run(
    settings: ChainSettings, frames: Iterator[Frame | TraceRow], *, decoded: bool
) -> tuple[list[Reading], float]:
    """The readings, and the seconds of CPU. Fetching a frame counts only if it is `decoded`."""
    monitor = Monitor(settings)
    monitor.feed(next(frames))
    readings: list[Reading] = []
    start, feeding = time.process_time(), 0.0
    for frame in frames:
        before = time.process_time()
        readings += (update.reading for update in monitor.feed(frame))
        feeding += time.process_time() - before
    return readings, time.process_time() - start if decoded else feeding


def _measure(method: str, rhythm: Rhythm, folder: Path) -> tuple[list[Reading], float]:
    subject, crf = SUBJECTS[method]
    settings = ChainSettings(method=method, profile="dog" if subject == "kennel" else "adult")
    if crf is None:
        return _run(settings, Blanket(rhythm, SIZE, FPS).frames(), decoded=False)
    video = folder / f"{subject}-{crf}.mkv"
    if not video.exists():
        write_video(video, _pictures(subject, rhythm), FPS, crf=crf)
    with open_file(video, colour=settings.options.needs_colour) as frames:
        return _run(settings, iter(frames), decoded=True)


def _score(readings: list[Reading], key: str, truth: Callable[[float], float]) -> str:
    """Two cells: the mean error of a field, and the share of the readings that have it."""
    errors = [abs(value - truth(r.t)) for r in readings if (value := getattr(r, key)) is not None]
    error = f"{np.mean(errors):.2f}" if errors else "none"
    return f"{error} | {len(errors) / max(len(readings), 1):.0%}"


def _rendered(methods: Iterable[str]) -> bool:
    rhythm, passed = Rhythm().breathe(SECONDS, RATE), True
    with TemporaryDirectory() as folder:
        for method in methods:
            readings, seconds = _measure(method, rhythm, Path(folder))
            settled, cpu = readings[SETTLED_SECONDS:], seconds / rhythm.seconds
            score = _score(settled, "rate", rhythm.rate)
            print(f"| `{method}` | {SUBJECTS[method][0]} | {score} | {cpu:.1%} |", flush=True)
            passed &= any(reading.rate for reading in settled) and cpu < MOST_CPU
    return passed


def _real(methods: Iterable[str], options: argparse.Namespace) -> None:
    key, truth = ("pulse", options.pulse) if options.pulse else ("rate", options.rate)
    start, end = options.span
    for method in methods:
        chosen = {"method": method, "profile": options.profile}
        settings = apply_overrides(ChainSettings, chosen, options.set)
        with open_file(options.clip, colour=settings.options.needs_colour) as frames:
            readings, seconds = _run(settings, iter(frames), decoded=True)
        score = _score([r for r in readings if start <= r.t <= end], key, lambda _: truth)
        cpu = seconds / max(len(readings), 1)
        print(f"| `{method}` | {options.clip.name}, {key} | {score} | {cpu:.1%} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD")
    parser.add_argument("--clip", type=Path, help="a real video, in place of the rendered subjects")
    known = parser.add_mutually_exclusive_group()
    known.add_argument("--rate", type=float, help="its true breaths/min")
    known.add_argument("--pulse", type=float, help="its true beats/min")
    parser.add_argument(
        "--span",
        type=float,
        nargs=2,
        default=(SETTLED_SECONDS, np.inf),
        help="the seconds to score",
    )
    parser.add_argument("--profile", default="adult")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    if unknown := set(options.methods) - set(METHODS):
        parser.error(f"no such method: {', '.join(sorted(unknown))}")
    if options.clip and not (options.methods and (options.rate or options.pulse)):
        parser.error("--clip needs a METHOD, and --rate or --pulse")
    print("| Method | Subject | Mean error, /min | Shown | CPU, share of one core |")
    print("|---|---|---|---|---|")
    if options.clip:
        _real(options.methods, options)
        return 0
    return 0 if _rendered(options.methods or METHODS) else 1


if __name__ == "__main__":
    sys.exit(main())
