from tests.support import ROOT
from tests.surface import offered


def test_all_that_was_released_is_still_offered():
    released = (ROOT / "tests/data/released.txt").read_text().splitlines()
    assert len(released) > 400 and sorted(set(released) - set(offered())) == []


def test_the_objects_that_the_functions_return_keep_their_members(toy):
    assert all(hasattr(toy.model, name) for name in ("save", "weights", "means", "variances"))
    assert (toy.stats + toy.stats).frames > toy.stats.frames
