"""What the two face methods and the pulse share: their keys, and one wave from a face's cues."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from respd.core.arrays import Floats
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.methods.base import Method, MethodOptions
from respd.methods.face.cue_fusion import NAMES, OF_MOTION, OF_PULSE, CueFusion
from respd.methods.face.cues import Cue, CueName, MayerNotch, MotionCues, PulseCues
from respd.methods.face.motion import Rise
from respd.methods.face.pulse import (
    COMPRESSED,
    LIGHT_CHANGES,
    TOO_FAINT,
    WARMING_UP,
    Algorithm,
    PulseMeter,
    SkinColour,
)
from respd.methods.face.skin_reader import TOO_DIM, FaceSample, SkinReader
from respd.methods.face.skin_wave import SkinWave

DIM_LEVEL = 45  # of green; there a pulse is under a tenth of a grey level


class FaceOptions(MethodOptions):
    """The keys that both colour methods have."""

    needs_colour: ClassVar[bool] = True

    pulse_band: tuple[Annotated[float, Field(ge=0.5)], Annotated[float, Field(le=5)]] = (0.8, 3.5)
    """The slowest and fastest pulse, in Hz. Breathing shows up to about 0.6 times the slowest."""
    cues: Annotated[tuple[CueName, ...], Field(min_length=1)] = NAMES
    """What may carry the breathing: `shoulders`, `nod`, `colour`, and the pulse's `interval` and
    `height`. `["colour"]` keeps to the skin's colour alone."""

    @field_validator("cues")
    @classmethod
    def _sufficient(cls, cues: tuple[CueName, ...]) -> tuple[CueName, ...]:
        if len(set(cues)) == 1 and cues[0] in OF_PULSE:
            raise ValueError(f"must name a second cue: {cues[0]} counts only when another agrees")
        return cues

    @field_validator("pulse_band")
    @classmethod
    def _rising(cls, band: tuple[float, float]) -> tuple[float, float]:
        if band[0] >= band[1]:
            raise ValueError("must give the lower frequency first")
        return band


class SkinMethod(Method):
    """Breathing from one mix of the skin's red, green and blue, fused with the other cues."""

    def __init__(
        self, options: FaceOptions, reader: SkinReader, algorithm: Algorithm = "pos"
    ) -> None:
        self._reader, self._slowest_pulse_hz = reader, options.pulse_band[0]
        self._meter = PulseMeter(algorithm, options.pulse_band)
        self._cues, self._fusion = set(options.cues), CueFusion(options.cues)
        self._alive = False  # this face has shown a pulse
        self._interrupt(moved=False)

    @abstractmethod
    def _mix(self) -> Floats:
        """(3,): the value's change for a change in the logarithm of red, green and blue."""

    def marks(self) -> Marks:
        return self._reader.marks()

    def calibrate(self) -> None:
        self._reader.forget()
        self._alive = False
        self._interrupt(moved=True)

    def memory(self) -> dict[str, Any]:
        return {**self._reader.memory(), **self._fusion.memory()}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._reader.recall(memory)
        self._fusion.recall(memory)

    def _interrupt(self, *, moved: bool) -> None:
        self._colour, self._notch = SkinWave(self._slowest_pulse_hz), MayerNotch()
        self._motion = MotionCues(self._slowest_pulse_hz)
        self._pulse = PulseCues(self._slowest_pulse_hz)
        self._fusion.interrupt(moved=moved)

    def _breathing(self, frame: Frame, look: FaceSample) -> Sample:
        sample = look.sample
        self._meter.add(frame, look.seen)
        self._alive |= self._meter.rate is not None
        if sample.restarted or sample.moving:
            self._interrupt(moved=sample.moving)
        if look.seen is None:
            return sample
        fused, past = self._fusion.add(frame.time, self._read_cues(frame, look.seen, look.rise))
        if fused is None:
            hidden = self._fusion.lead == "shoulders" and self._fusion.confirmed
            return replace(sample, note="the shoulders are hidden" if hidden else self._why_quiet())
        return replace(
            sample,
            value=fused.value,
            floor=fused.floor,
            restarted=sample.restarted or past is not None,
            past=past,
            vouched=True,
            carried_by=self._fusion.carried_by,
            note=None if self._fusion.swinging else self._why_quiet(),
        )

    def _read_cues(self, frame: Frame, seen: SkinColour, rise: Rise | None) -> dict[CueName, Cue]:
        cues: dict[CueName, Cue] = {}
        if rise:
            rises = 100 * np.array([rise.head, rise.shoulders, rise.rigid])
            cues |= self._motion.add(frame, rises, 100 * rise.pixel, self._alive)
        if "colour" in self._cues:
            value = self._colour.add(frame, seen, self._mix())
            if value is not None:
                cues["colour"] = self._notch.add(frame.time, Cue(value, self._colour.floor))
        if self._cues.intersection(OF_PULSE):
            cues |= self._pulse.add(frame.time, seen, self._meter)
        return cues

    def _why_quiet(self) -> str | None:
        """What may hide the breathing. A cue that is known to show it needs no excuse."""
        if self._motion.rigid:
            return "head and shoulders move as one, as on a photograph or a rocked bed"
        if self._fusion.confirmed and self._fusion.lead in OF_MOTION:
            return None
        if self._colour.disturbed:
            return LIGHT_CHANGES
        doubt = self._pulse_doubt()
        return None if doubt in (WARMING_UP, TOO_FAINT) else doubt

    def _pulse_doubt(self) -> str | None:
        doubt = self._meter.doubt
        dim = doubt in (TOO_FAINT, COMPRESSED) and self._reader.brightness < DIM_LEVEL
        return TOO_DIM if dim else doubt
