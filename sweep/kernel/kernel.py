"""A process, compiled."""

import functools
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from sweep.arrays import Floats
from sweep.kernel import cache
from sweep.kernel.layout import Compiled
from sweep.kernel.noise import spare_normals
from sweep.kernel.scheme import Scheme
from sweep.kernel.source import generate
from sweep.model.process import Process
from sweep.model.system import columns

_SPARE_NORMALS = spare_normals()


@functools.cache
def _shared(file: str) -> ModuleType:
    return cache.load((Path(__file__).parent / file).read_text(encoding="utf-8"))


class Kernel:
    """The code that an `Ensemble` runs on."""

    def __init__(self, process: Process) -> None:
        scheme = Scheme(process)
        self.source, self.layout = generate(scheme), scheme.layout
        self.is_density = np.array([state.is_density for state in process.states])
        # For each state, the columns of the constants that hold its intrinsic rate and its constant loadings.
        column = list(scheme.intrinsic_values).index
        self.rate_column = [column(each.rate) for each in scheme.intrinsic]
        self.loading_columns = [list(map(column, each.loadings)) for each in scheme.intrinsic]
        self.module, self.stepper, self.probes = (
            cache.load(self.source.text),
            _shared("stepper.py"),
            _shared("probes.py"),
        )
        self.compiled = Compiled(
            steps=self.module.steps.address,
            plain_terms=self.module.plain_terms.address,
            careful_terms=self.module.careful_terms.address,
            spare_normals=_SPARE_NORMALS.ctypes.data,
            layout=self.layout,
        )

    @property
    def passage(self) -> ModuleType:
        return _shared("passage.py")

    def constants(self, values: Mapping[str, Floats]) -> Floats:
        """A row for each cell."""
        return columns(self.source.constants, values)
