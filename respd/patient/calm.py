"""When a patient needs only some of the frames.

Fewer frames mean more noise, longer steps between them, and aliasing: a heartbeat or panting near
the frame rate looks slow. So any breath that is late, quick, shallow or unclear, and any stir,
brings all the frames back.
"""

import math
from itertools import pairwise

from respd.breathing.breath_log import RUN
from respd.chests.signature import Signature
from respd.core.evidence import Evidence
from respd.patient.movement import FAST_FLOORS

CALM_FPS = 7.0  # panting at 300/min then reads as 120, and not as a calm rate
CALM_SECONDS = 45.0  # that a signature must have lasted, for it is renewed often at first
SHORTEST_SECONDS = 1.3  # from breath to breath
LEAST_DEPTH = 0.5  # of the usual one; an aliased heartbeat is shallower
LEAST_CONFIDENCE = 0.8


def breathes_calmly(evidence: Evidence, signature: Signature, floor: float) -> bool:
    """For a patient whose breaths come in time. `floor` is the tile field's."""
    run = evidence.breaths[-RUN:]
    shortest = min((b.time - a.time for a, b in pairwise(run)), default=0.0)
    if shortest < SHORTEST_SECONDS or min(breath.depth for breath in run) < LEAST_DEPTH:
        return False
    longest_step = math.pi * signature.depth / shortest / CALM_FPS
    return evidence.confidence > LEAST_CONFIDENCE and longest_step < FAST_FLOORS * floor / 2
