"""The `[clips]` table: video of each alarm."""

from typing import Annotated

from pydantic import Field

from respd.settings.section import Section


class ClipSettings(Section):
    """Keys of the `[clips]` table."""

    enabled: bool = False
    """Save a video in the state folder for each alarm about the patient, and for each `count`."""
    max_mb: Annotated[float, Field(ge=10, le=1_000_000)] = 1000
    """Megabytes that the clips of all monitors may take. The oldest are deleted first."""
