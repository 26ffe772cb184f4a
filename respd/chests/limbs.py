"""A head that turns, or a leg that kicks, pulls the chest's tiles much further than a breath does.

It pulls them all with the same few time courses, which are the largest principal components of the
motion there. So adaptive noise cancelling removes the pull, whatever its shape.
"""

import numpy as np

from respd.core.arrays import Floats
from respd.dsp.filters import PEAK_TO_PEAK, detrended

COURSES = 3  # across, down and a turn
LARGER = 3.0  # times a breath's motion, so that no course is the breath itself
DISTINCT_SHARE = 0.1  # of a cycle's power must be unlike the courses, or noise decides


def blind_to_limbs(weights: Floats, positions: Floats, swing: float) -> Floats | None:
    """(n,): `weights` that measure the same cycle, and nothing of the large motions.

    `positions` (n, tiles, channels) are of the body, and `swing` is the norm of a usual breath's
    displacement. It is None if nothing large moves, or the cycle cannot be told from it.
    """
    motion = detrended(positions.reshape(len(weights), -1))
    least = len(weights) * (LARGER * swing / PEAK_TO_PEAK) ** 2
    if np.vdot(motion, motion) < least:
        return None
    powers, courses = (each[..., -COURSES:] for each in np.linalg.eigh(motion @ motion.T))
    courses = courses[:, powers > least]
    rest = weights - courses @ (weights @ courses)
    share = float(rest @ rest / (weights @ weights))
    return np.asarray(rest / share) if courses.size and share > DISTINCT_SHARE else None
