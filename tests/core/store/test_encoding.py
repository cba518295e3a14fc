import numpy as np
import safetensors.numpy
from driftscope.core.store.encoding import read_part, state_pieces
from driftscope.core.store.part import Part
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

KINDS = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
ARRAYS = arrays.arrays(st.sampled_from(KINDS), arrays.array_shapes(min_dims=0, min_side=0, max_side=3))


@given(st.dictionaries(st.text('aé/"', max_size=3), ARRAYS | ARRAYS.map(np.transpose), max_size=5))
def test_safetensors_reads_the_state_as_it_was(tmp_path_factory, held):
    part, file = Part(held, {"name": '"é\n'}), tmp_path_factory.mktemp("state") / "state.safetensors"
    file.write_bytes(b"".join(state_pieces([Part(), part, part])))
    assert read_part(file, part.digest).digest == part.digest
    assert set(safetensors.numpy.load_file(file)) == {f"{part.digest}/{name}" for name in held}
