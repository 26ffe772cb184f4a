"""What else the animal does. Its own movements end with its breathing, unless they are passive."""

import math

from respd.simulate.randomised.stage import HEIGHT, WIDTH, Signal, Stage, ramp


def _in_bouts(stage: Stage, signal: Signal) -> Signal:
    mood = stage.wander(0.02, 0.08)
    return stage.gated(lambda t: min(max(2 * mood(t) + 0.5, 0), 1) * signal(t), end=stage.stop)


def _pulse(seconds: float, size: float) -> Signal:
    return lambda since: size * math.sin(math.pi * since / seconds) ** 2 if since < seconds else 0


def wagging(stage: Stage) -> None:
    swing = stage.sine(stage.between(0.9, 3), stage.between(1.5, 5))
    stage.animal.move("tail", 12, math.pi / 2, _in_bouts(stage, swing), drag=0.005)


def head_turning(stage: Stage) -> None:
    size = stage.between(2, 6)
    for radians in (0, math.pi / 2):
        turn = stage.wander(0.03, 0.3, 3)

        def turned(time: float, turn: Signal = turn) -> float:
            return size * math.tanh(turn(min(time, stage.stop)))

        stage.animal.move("head", 13, radians, turned, drag=0.03)


def shivering(stage: Stage) -> None:
    for radians in (0, math.pi / 2):
        tremor = stage.wander(6, 9, stage.between(0.08, 0.25))
        stage.animal.move(None, 0, radians, _in_bouts(stage, tremor))


def paddling(stage: Stage) -> None:
    start = stage.random.uniform(30, max(stage.stop - 10, 31))
    pace = stage.gated(stage.wander(1.4, 2.6, stage.between(2, 4)), start, start + 10)
    stage.animal.move("fore", 11, 0, pace, drag=0.04)
    stage.animal.move("hind", 11, math.pi, pace)
    stage.unrest.append((start, start + 10))


def slumping(stage: Stage) -> None:
    """Once it has stopped breathing, the body settles in small slips."""
    slips, size = stage.stop + stage.random.uniform(0, 30, 6), stage.between(0.15, 0.5)
    stage.animal.move(
        None, 0, stage.angle(), lambda t: size * sum(ramp(t, slip, math.inf, 1.2) for slip in slips)
    )


def turning_over(stage: Stage) -> None:
    start, seconds = stage.random.uniform(30, max(stage.stop - 45, 31)), stage.between(3.5, 7)
    x, y = stage.random.uniform(-0.1, 0.1, 2) * (WIDTH, HEIGHT)
    radians = stage.random.choice([-1, 1]) * stage.between(0.3, 2)

    def offset(time: float) -> tuple[float, float, float]:
        done = ramp(time, start, math.inf, seconds)
        rock = 4 * done * (1 - done) * math.sin(7 * time)
        return done * x, done * y + 4 * rock, done * radians + 0.06 * rock

    stage.animal.offset = offset
    stage.unrest.append((start, start + seconds))


def twitching(stage: Stage) -> None:
    """Myoclonus, which may outlast the breathing."""
    jerk = _pulse(stage.between(0.3, 0.6), stage.between(0.6, 2.5))
    stage.animal.move(None, 0, stage.angle(), stage.gated(stage.events(stage.between(6, 15), jerk)))


def licking(stage: Stage) -> None:
    nod = stage.sine(stage.between(0.8, 2.5), stage.between(1, 3))
    stage.animal.move("head", 14, stage.angle(), _in_bouts(stage, nod), drag=0.02)


def ear_flicking(stage: Stage) -> None:
    flicks = stage.events(stage.between(2, 6), _pulse(0.4, stage.between(2, 5)))
    stage.animal.move("ear", 6, stage.angle(), stage.gated(flicks, end=stage.stop))


def kneading(stage: Stage) -> None:
    """The paws tread slowly, at a pace that a breath might have."""
    tread = stage.sine(stage.between(0.4, 1), stage.between(1, 3))
    stage.animal.move("fore", 9, 0.7, _in_bouts(stage, tread), drag=0.01)


def hiccups(stage: Stage) -> None:
    """Spasms of the diaphragm: the shape of a breath, in a third of a second."""
    spasms = stage.events(stage.between(5, 10), _pulse(0.35, stage.between(0.5, 1.2)), 0.2)
    stage.animal.motions.append((stage.animal.motions[0][0], stage.gated(spasms)))


def rocked(stage: Stage) -> None:
    """A hammock bed or an air mattress carries the whole body to and fro."""
    swing = stage.sine(stage.between(0.15, 0.7), stage.between(0.08, 0.3))
    stage.animal.move(None, 0, stage.angle(), stage.gated(swing))
