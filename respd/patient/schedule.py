"""When the field is searched for one patient, and over how long a stretch.

Searches are frequent while it is sought. While it is held, a survey comes only just after a breath
in time, and less often as the signature ages. Nothing is searched once a breath is late.
"""

import math

from respd.field.tile_history import KEPT_SECONDS
from respd.patient.presence import Presence
from respd.patient.states import S

SEARCH_SECONDS = 2.0  # between searches
EAGER_SECONDS = 30.0  # for so long after it came to rest, the search is twice as frequent
SHORT_SECONDS = 14.0  # of every other window, which soon forgets a disturbance
THREE_CYCLES_SECONDS = 1.5 * SHORT_SECONDS  # by then slow breathing has shown its three cycles
YOUNG_SECONDS = 45.0  # a young signature comes from few breaths, and each further one is worth much
YOUNG_SURVEY_SECONDS = (4.0, 11.25)  # between its surveys: at first, and at most
SURVEY_SECONDS = (20.0, 60.0)  # between later ones: if another chest is in view, and if none is


class SearchSchedule:
    def __init__(self, presence: Presence) -> None:
        self._presence, self.searched_at, self._searches = presence, presence.calm_since, 0

    def seeking_wait(self, now: float) -> float:
        """The seconds from one search to the next, for a patient who is sought."""
        presence = self._presence
        if not presence.at_rest and presence.state is not S.SEARCHING:
            return math.inf
        return SEARCH_SECONDS / (2 if now - presence.calm_since < EAGER_SECONDS else 1)

    def survey_wait(self, now: float, found_at: float, *, provisional: bool, alone: bool) -> float:
        """Likewise for one that is held, by a signature that was `found_at` some time."""
        if now - found_at > YOUNG_SECONDS and not provisional:
            return SURVEY_SECONDS[alone]
        least, most = YOUNG_SURVEY_SECONDS
        return min(max(self.searched_at - found_at, least), most)

    def begin(self, now: float, *, seeking: bool) -> float:
        """Note a search. Returns the time from which it should look."""
        self.searched_at, self._searches = now, self._searches + 1
        calm_since = self._presence.calm_since
        short = self._searches % 2 and seeking and now - calm_since > THREE_CYCLES_SECONDS
        return max(calm_since, now - (SHORT_SECONDS if short else KEPT_SECONDS))
