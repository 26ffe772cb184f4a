"""A box says `offline` of each monitor until its first reading. That alone is no outage."""

from respd.outputs.mqtt.client import Message
from respd.web.station.views import ward_view
from respd.web.station.ward import Ward


def starting(remembered=()):
    ward = Ward((), remembered, {}, 0)
    ward.set_link(None, 0)
    ward.take(Message("respd/icu/cage-1/status", b"offline"), 100)
    return ward


def outages(ward, now):
    ward.review(now)
    return [outage.loss.title for outage in ward.outages.standing.values()]


def test_a_new_box_waits_for_its_first_reading_and_rings_if_none_comes():
    ward = starting()
    assert outages(ward, 100) == []
    ward.take(Message("respd/icu/status", b"online"), 100)
    assert outages(ward, 109) == []
    assert ward_view(ward, 109)["tiles"][0]["live"]["reading"]["state"] == ""
    assert outages(ward, 110) == ["Box offline"]


def test_a_box_that_dies_as_it_starts_rings_at_once():
    ward = starting()
    ward.take(Message("respd/icu/status", b"offline"), 101)
    assert outages(ward, 101) == ["Box offline"]


def test_a_box_that_is_missed_is_not_back_until_it_measures():
    ward = starting(remembered=[("icu", "cage-1")])
    ward.take(Message("respd/icu/status", b"online"), 100)
    assert outages(ward, 101) == ["Box offline"]
