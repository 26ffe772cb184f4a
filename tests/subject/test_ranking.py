"""What is added to a candidate's score, and what is taken off."""

from types import SimpleNamespace

import numpy as np

from respd.subject.ranking import ELSEWHERE, FALLBACK, scored, with_fallback


def test_a_heaving_thing_counts_for_less_where_the_detector_sees_the_patient_elsewhere(monkeypatch):
    monkeypatch.setattr("respd.subject.ranking.chest_score", lambda clues: -5.0)
    members = np.arange(20) < 10
    mode = SimpleNamespace(members=members, weight_share=members / 10)
    panel = SimpleNamespace(mode=mode, clues=None, heaves=True)

    def score(**hints):
        return with_fallback([scored(panel, hints, sure=True)])[0].score

    assert score() == FALLBACK
    assert score(detector=~members) == FALLBACK - ELSEWHERE
