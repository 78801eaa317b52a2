"""PROCOVA-MMRM: mixed models for repeated measures, adjusted for prognostic scores."""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from types import ModuleType as _ModuleType

from . import tables as tables
from .analysis._analyze import analyze, compare
from .analysis._result import Analysis
from .errors import ConvergenceError, DataError, Notice
from .model._fit import Fit
from .model._formula import fit_mmrm
from .plan._plan import Plan, read_plan
from .plan._result import PlannedAnalysis
from .planning._formula import power
from .planning._size import SampleSize, sample_size
from .reanalysis._reanalyze import reanalyze
from .reanalysis._result import Reanalysis
from .simulation._power import simulate_power
from .simulation._result import Simulation
from .simulation._simulate import simulate
from .tables._files import read_table, write_table
from .validation._shift import population_shift
from .validation._validate import Validation, validate

__version__ = _version("procova")
__all__ = [
    "Analysis",
    "ConvergenceError",
    "DataError",
    "Fit",
    "Notice",
    "Plan",
    "PlannedAnalysis",
    "Reanalysis",
    "SampleSize",
    "Simulation",
    "Validation",
    "analyze",
    "compare",
    "fit_mmrm",
    "population_shift",
    "power",
    "read_plan",
    "read_table",
    "reanalyze",
    "sample_size",
    "simulate",
    "simulate_power",
    "validate",
    "write_table",
]
_MODULES = (
    "datasets",
    "labs",
    "planning",
    "plots",
    "report",
    "scores",
    "sensitivity",
    "simulation",
    "tables",
)


def __getattr__(name: str) -> _ModuleType:
    # Loaded on first use, so that an analysis does not wait for matplotlib or scikit-learn.
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, *(name for name in globals() if name.startswith("_"))]
