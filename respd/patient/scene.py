"""What all the patients in one picture share: the tiles' history, the tracks and the detector."""

import numpy as np

from respd.chests.clues import Candidate
from respd.chests.modes import MAJORITY_SHARE
from respd.chests.score import ChestScore
from respd.chests.search import find_candidates
from respd.chests.tracks import ChestTracker, Track
from respd.core.arrays import Mask
from respd.dsp.spectrum import HIGHEST_HZ, LOWEST_HZ
from respd.field.observation import Observation
from respd.field.tile_history import TileHistory, Window
from respd.patient.detector_scheduler import DetectorScheduler
from respd.settings.subject import SubjectSettings

IGNORED_SHARE, WATCHED_SHARE = 0.05, 0.3  # of a tile, that an `ignore` box or the `region` covers
SEEDS = 6  # tried in a search: the patient, and the other things that move
SEEDS_A_LITTERMATE = 2
# Against a cycle that is all one jump at each key frame. It is too rare for the score to learn.
KEY_FRAME_LOG_ODDS = 8.0


class SharedScene:
    def __init__(
        self,
        first: Observation,
        settings: SubjectSettings,
        detector: DetectorScheduler,
        score: ChestScore | None,
    ) -> None:
        """Without a `score` nothing is tracked, and each patient waits to be taught."""
        self.seen, self.grid, self.history = first, first.geometry.grid, TileHistory(first)
        self.detector, self.score, self.chests = detector, score, ChestTracker()
        self._searched_at = first.time
        self._newest: tuple[object, list[Track]] = None, []  # a search, and what it found
        self.configure(settings)

    def configure(self, settings: SubjectSettings) -> None:
        self.settings, self.usable = settings, ~self.grid.none()
        for box in settings.ignore:
            self.usable &= ~self.grid.covered(box, IGNORED_SHARE)
        self.watched = self.usable.copy()
        if settings.region:
            self.watched &= self.grid.covered(settings.region, WATCHED_SHARE)

    def off_centre(self, track: Track) -> float:
        """How far it lies from the middle of the watched tiles, in half widths of the picture."""
        places = self.grid.places()
        apart = track.candidate.mode.weight_share @ places - places[self.watched].mean(axis=0)
        return float(np.linalg.norm(apart))

    def candidates(self, window: Window, searched: Mask, followed: Mask) -> list[Candidate]:
        """All that keeps a rhythm among the `searched` tiles, by the `followed` ones."""
        quality = self.history.appearance.quality * (self.usable & followed)
        band = self.settings.band or (LOWEST_HZ, HIGHEST_HZ)
        seeds = SEEDS + SEEDS_A_LITTERMATE * (self.settings.patients - 1)
        found = find_candidates(window, self.seen, quality, searched, band, seeds)
        return [each for each in found if each.mode.weight_share @ searched > MAJORITY_SHARE]

    def search(self, window: Window, searched: Mask, followed: Mask) -> list[Track]:
        """The tracks of those, brought up to date. Patients who ask the same share the answer."""
        now = self.seen.time
        key = now, len(window.times), np.packbits(searched).tobytes()
        if key != self._newest[0] and self.score:
            found = self.candidates(window, searched, followed)
            clues = [each.clues for each in found]
            scores = [
                score - KEY_FRAME_LOG_ODDS * each.key_frames**2
                for score, each in zip(self.score(clues), clues, strict=True)
            ]
            self._newest = key, self.chests.update(found, scores, now, now - self._searched_at)
            self._searched_at = now
        return self._newest[1]
