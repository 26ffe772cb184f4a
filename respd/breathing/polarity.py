"""Which way of the wave is breathing in. A method does not know, and a gasp upside down is none.

A chest rests breathed out. So the peaks are the narrow side of the wave, and where it comes to
rest is the bottom.
"""

from dataclasses import dataclass

UPSIDE_DOWN = -0.4  # a skewness that even breathing does not reach by chance
LOOKS = 5  # the time constant of the skewness, so that one odd breath turns nothing over


@dataclass(frozen=True, slots=True)
class Polarity:
    sign: float = 1.0  # turns the wave so that breathing in is up
    skew: float = 0.0  # of the wave so turned, of late

    def turned(self, skew: float = UPSIDE_DOWN) -> "Polarity":
        """The other way up, having shown this skewness."""
        return Polarity(-self.sign, -skew)

    def judged(self, skew: float, *, afresh: bool) -> "Polarity":
        """After one more look at the wave's skewness, or by that look alone."""
        skew = skew if afresh else self.skew + (skew - self.skew) / LOOKS
        if skew < (0 if afresh else UPSIDE_DOWN):
            return self.turned(skew)
        return Polarity(self.sign, skew)
