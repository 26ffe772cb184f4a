"""Names the stickers once, and follows them from then on."""

from dataclasses import dataclass

import numpy as np

from respd.core.arrays import Floats, Integers, Mask, Picture
from respd.methods.patch import View, bounds
from respd.methods.stickers.layout import name_spots, recognise, span
from respd.methods.stickers.spots import Spots, middles

SEARCH_SECONDS = 0.3  # between searches of the whole picture
PATIENCE_SECONDS = 5.0  # so long, only the former shape is accepted, and never a stray spot
FEWEST_FOLLOWED = 3  # with fewer, nothing tells where the hidden ones should be
MOST_CANDIDATES = 8  # spots of like size that are tried in every order
STEP_SHARE = 0.2  # of the span: how far a sticker can go from one frame to the next
STRAY_SHARE = 0.04  # of the span: how far it can go without the others
AREA_CHANGE = 1.3  # more, and something covers a part of it, which would shift its centre
AREA_SECONDS = 2.0  # the usual area follows a slow change


@dataclass(frozen=True, slots=True)
class StickerPositions:
    """The stickers in one frame, in the order of NAMES."""

    pixels: Floats  # (count, 2); NaN for a hidden one
    radii: Floats  # (count,), pixels
    afresh: bool  # they were searched for, so the distances may have jumped


class StickerTracker:
    """A missed frame, a hidden sticker or a stray spot changes no name."""

    def __init__(self, count: int, colour: str) -> None:
        self._count, self._colour = count, colour
        self.places: Floats | None = None  # (count, 2); a hidden sticker moves with the others
        self.candidates = 0  # at the last search, for a message
        self._areas: Floats = np.zeros(count)
        self._vivid = False
        self._time = self._searched_at = -np.inf
        self._complete_at: float | None = None

    def find(self, time: float, picture: Picture, view: View) -> StickerPositions | None:
        """`picture` is RGB."""
        if self._complete_at is None:
            self._complete_at = time
        pixels = self._follow(time, picture, view)
        seen, afresh = ~np.isnan(pixels[:, 0]), False
        if not seen.all() and time - self._searched_at >= SEARCH_SECONDS:
            self._searched_at = time
            if afresh := self._search(time, picture, view, seen):
                assert self.places is not None
                pixels, seen = self.places.copy(), np.ones(self._count, bool)
        self._time = time
        if seen.all():
            self._complete_at = time
        return (
            StickerPositions(pixels, np.sqrt(self._areas / np.pi), afresh) if seen.any() else None
        )

    def _follow(self, time: float, picture: Picture, view: View) -> Floats:
        pixels = np.full((self._count, 2), np.nan)
        if self.places is None or not self._areas.all():
            return pixels
        size = span(self.places)
        margin = STEP_SHARE * size + np.sqrt(self._areas.max())
        box = bounds(np.vstack([self.places - margin, self.places + margin]), picture.shape)
        spots = Spots(picture, box, self._colour, self._vivid) if box else None
        if not spots or not spots.all:
            return pixels
        offsets = middles(spots.all)[None] - self.places[:, None]  # (count, spots, 2)
        shift = _common_shift(offsets, size)
        strays = np.linalg.norm(offsets - shift, axis=2)
        areas = self._areas.copy()
        for sticker, nearest in enumerate(strays.argmin(axis=1)):
            if strays[sticker, nearest] < STRAY_SHARE * size + 1:
                centre = spots.measure(spots.all[nearest])
                if (
                    centre
                    and _alike(centre.area, areas[sticker])
                    and view.holds(np.array(centre[:2]))
                ):
                    pixels[sticker], areas[sticker] = centre[:2], centre.area
        seen = ~np.isnan(pixels[:, 0])
        if seen.sum() < FEWEST_FOLLOWED:
            return np.full_like(pixels, np.nan)
        carried = self.places + (pixels - self.places)[seen].mean(axis=0)
        self.places = np.where(seen[:, None], pixels, carried)
        self._areas += min((time - self._time) / AREA_SECONDS, 1) * (areas - self._areas)
        return pixels

    def _search(self, time: float, picture: Picture, view: View, followed: Mask) -> bool:
        """Look all over, and take over what is found if it renames no sticker that is followed."""
        assert self._complete_at is not None
        patient = time - self._complete_at < PATIENCE_SECONDS
        if followed.any() and patient:
            return False
        self.candidates = 0
        for vivid in (self._vivid, not self._vivid):
            for group in self._groups(picture, view, vivid):
                order = self._name(group[:, :2], patient)
                if order is not None and self._agrees(group[order, :2], followed):
                    self.places, self._areas = group[order, :2], group[order, 2]
                    self._vivid = vivid
                    return True
        return False

    def _groups(self, picture: Picture, view: View, vivid: bool) -> list[Floats]:
        """Each spot, with those above half its area: (n, 3) of x, y and area. Largest first."""
        if not view.box.width:
            return []
        spots = Spots(picture, view.box, self._colour, vivid)
        measured = (spots.measure(s) for s in spots.all if view.holds(np.array(s.middle)))
        centres = [centre[:3] for centre in measured if centre and centre.convincing]
        table = np.array(sorted(centres, key=lambda centre: -centre[2])).reshape(-1, 3)
        groups = [
            table[first:][table[first:, 2] > area / 2][:MOST_CANDIDATES]
            for first, area in enumerate(table[:MOST_CANDIDATES, 2])
        ]
        self.candidates = max([self.candidates, *map(len, groups)])
        return [group for group in groups if len(group) >= self._count]

    def _name(self, spots: Floats, patient: bool) -> Integers | None:
        if self.places is not None:
            order = recognise(spots, self.places)
            if order is not None or patient:
                return order
        return name_spots(spots, self._count)

    def _agrees(self, places: Floats, followed: Mask) -> bool:
        return self.places is None or np.allclose(places[followed], self.places[followed], atol=1)


def _common_shift(offsets: Floats, size: float) -> Floats:
    """Of the steps from each sticker to each spot, the one that most stickers share."""
    steps = offsets.reshape(-1, 2)
    steps = np.vstack([np.zeros(2), steps[np.hypot(*steps.T) < STEP_SHARE * size]])
    misses = np.linalg.norm(offsets[None] - steps[:, None, None], axis=3).min(axis=2)
    return np.asarray(steps[np.minimum(misses, STRAY_SHARE * size).sum(axis=1).argmin()])


def _alike(area: float, usual: float) -> bool:
    return 1 / AREA_CHANGE < area / usual < AREA_CHANGE
