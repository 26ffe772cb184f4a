"""What crosses the shared memory, beyond what a video file has."""

import os
import socket

import numpy as np
import pytest

from respd.capture.exchange import MOST_SLOTS, Receiver, Sender
from respd.core.errors import InputError
from respd.core.frame import Depth, Frame, Stamps


@pytest.fixture
def ends():
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with ours, theirs, os.fdopen(os.memfd_create("test")) as memory:
        yield Sender(theirs, memory.fileno()), Receiver(ours, memory.fileno())


def test_depth_colour_and_stamps_arrive_whole(ends):
    sender, receiver = ends
    rng = np.random.default_rng(0)
    rgb = rng.integers(0, 256, (479, 641, 3), np.uint8)
    depth = Depth(rng.integers(0, 9000, (479, 641), np.uint16), 0.001, (600, 601), (320, 240))
    sender.send(Frame(1.5, rgb[..., 1], lambda: rgb, depth, stamps=Stamps(1, 2, 3.0, 4.0)))
    (parcel,) = receiver.messages()
    frame = receiver.unpack(parcel)
    assert np.array_equal(frame.luma, rgb[..., 1]) and np.array_equal(frame.colour(), rgb)
    assert np.array_equal(frame.depth.counts, depth.counts)
    assert (frame.time, frame.depth.focal, frame.stamps.depth_ms) == (1.5, (600, 601), 4.0)


def test_a_full_ring_loses_frames_and_overwrites_none(ends):
    sender, receiver = ends
    for n in range(MOST_SLOTS + 5):
        sender.send(Frame(n, np.full((8, 8), n, np.uint8)))
    parcels = list(receiver.messages())
    assert [receiver.unpack(parcel).luma[7, 7] for parcel in parcels] == list(range(MOST_SLOTS))
    receiver.release(parcels[0])
    sender.send(Frame(99, np.zeros((8, 8), np.uint8)))
    assert [(parcel.time, parcel.lost) for parcel in receiver.messages()] == [(99, 5)]
    receiver.release(parcels[1])
    with pytest.raises(InputError, match="changed its size"):
        sender.send(Frame(100, np.zeros((480, 640), np.uint8)))


def test_the_memory_of_a_backlog_is_given_back(ends):
    sender, receiver = ends

    def blocks_after(count):
        for n in range(count):
            sender.send(Frame(n, np.full((240, 320), n, np.uint8)))
        for n, header in enumerate(receiver.messages()):
            assert (receiver.unpack(header).luma == n).all()
            receiver.release(header)
        return os.fstat(sender._memory_fd).st_blocks

    assert blocks_after(MOST_SLOTS) > 5 * blocks_after(1)
