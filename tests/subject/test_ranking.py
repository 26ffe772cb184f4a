"""What is added to a candidate's score, and what is taken off."""

from types import SimpleNamespace

import numpy as np

from respd.subject.ranking import ELSEWHERE, FALLBACK, Scored, better, scored, with_fallback


def test_a_heaving_thing_counts_for_less_where_the_detector_sees_the_patient_elsewhere(monkeypatch):
    monkeypatch.setattr("respd.subject.ranking.chest_score", lambda clues: -5.0)
    members = np.arange(20) < 10
    mode = SimpleNamespace(members=members, weight_share=members / 10)
    panel = SimpleNamespace(mode=mode, clues=None, heaves=True)

    def score(**hints):
        return with_fallback([scored(panel, hints, sure=True)])[0].score

    assert score() == FALLBACK
    assert score(detector=~members) == FALLBACK - ELSEWHERE


def test_a_larger_but_less_likely_motion_does_not_unseat_the_chest_that_the_detector_sees():
    def candidate(members):
        mode = SimpleNamespace(members=members, moving=members, weight_share=members / sum(members))
        return SimpleNamespace(mode=mode, cycles=8, period=4.0)

    small = np.arange(30) < 10
    own = Scored(candidate(small), 0.4, "detector", 2, 0, evidence=3)
    bedding, animal = (
        Scored(candidate(~small), likeness, "motion", 0, ELSEWHERE, evidence=3)
        for likeness in (2.6, 4)
    )
    assert better(own, [own, bedding]) is None
    assert better(own, [own, animal]) is animal
