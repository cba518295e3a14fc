import pickle

import numpy as np
from driftscope.core.numerics.lazy import LazyMapping, lazy_generator


def test_a_value_is_made_once_and_only_if_it_is_read():
    made = []
    own = LazyMapping(a=lambda: made.append("a") or 1, b=lambda: made.append("b") or 2)
    joined = LazyMapping.join({"b": 0, "c": 3}, own)
    assert (list(joined), "a" in joined, joined.get("d"), made) == (["b", "c", "a"], True, None, [])
    assert (joined["b"], own["b"], made) == (2, 2, ["b"])
    assert pickle.loads(pickle.dumps(joined)) == {"a": 1, "b": 2, "c": 3}


def test_a_lazy_generator_draws_what_its_generator_does():
    lazy, plain = lazy_generator(lambda: np.random.default_rng(3)), np.random.default_rng(3)
    assert [lazy.random(), lazy.integers(99)] == [plain.random(), plain.integers(99)]
