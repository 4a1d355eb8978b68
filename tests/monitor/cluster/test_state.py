"""The bytes that Spark keeps for a bucket."""

import pytest

from shiftwatch.detectors import StateError
from shiftwatch.monitor.cluster import state
from shiftwatch.monitor.cluster.state import BucketState, PackedStream

TERMS = {"detect": ("mean",), "seed": 0}
MEMBERS = {"é": PackedStream.of(b"first", 3), "b": PackedStream.of(b"second")}
SAVED = state.dump(BucketState(TERMS, MEMBERS))
AFTER_MAGIC = len(b"shiftwatch-bucket")


def test_an_option_that_is_added_later_refuses_no_checkpoint():
    assert state.load(SAVED, TERMS | {"new": 1}).members == MEMBERS


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"something else, and long enough", "not shiftwatch's"),
        (SAVED[:AFTER_MAGIC] + b"\x63" + SAVED[AFTER_MAGIC + 1 :], "format 99.*upgrade"),
        (SAVED.replace(b"mean", b"meam"), "damaged"),
        (SAVED[:40], "damaged"),
    ],
    ids=["foreign", "later", "altered", "cut"],
)
def test_state_that_cannot_be_used_is_refused(data, words):
    with pytest.raises(StateError, match=words):
        state.load(data, TERMS)


def test_a_full_bucket_takes_only_the_streams_that_it_has():
    full = BucketState(
        {}, {str(number): PackedStream.of(b"") for number in range(state.MOST_STREAMS)}
    )
    full.require_room("0")
    with pytest.raises(OverflowError, match="more buckets"):
        full.require_room("new")


def test_a_pipeline_comes_back_as_it_was_or_is_refused():
    member = state.load(SAVED, TERMS).members["é"]
    assert member.pipeline() == b"first"
    with pytest.raises(StateError, match="damaged"):
        member._replace(packed=member.packed[:-1]).pipeline()


def test_a_checkpoint_of_the_earlier_default_detectors_resumes_under_the_present_default():
    earlier = state.dump(BucketState({"detect": ("mean", "variance", "shock")}, MEMBERS))
    assert state.load(earlier, {"detect": ("auto",)}).members == MEMBERS
    with pytest.raises(StateError, match="other settings"):
        state.load(SAVED, TERMS | {"detect": ("auto",)})
