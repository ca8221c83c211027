import tomllib
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sweep.model.files import toml_text

VALUES = st.recursive(
    st.text() | st.integers() | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(st.text(), VALUES, min_size=1, max_size=3))
def test_any_keys_and_values_are_read_back_as_they_were(entries):
    assert tomllib.loads(toml_text({"table": entries})) == {"table": entries}


def test_every_control_character_is_written_as_toml_1_0_spells_it():
    text = "".join(map(chr, range(160)))
    assert tomllib.loads(toml_text({text: text})) == {text: text}


def test_a_grid_is_written_as_a_person_would_type_it():
    axes = {"σ": {"start": 0, "stop": np.float64(0.5), "num": 3}, "b": [np.int64(1), 1e-6]}
    assert toml_text({"axes": axes, "parameters": {}, "model": Path("m.toml"), "simulation": {"seed": 1}}) == (
        'model = "m.toml"\n\n'
        '[axes]\n"σ" = { start = 0, stop = 0.5, num = 3 }\nb = ["1", 1e-06]\n\n'
        "[simulation]\nseed = 1\n"
    )
