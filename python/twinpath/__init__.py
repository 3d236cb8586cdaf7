"""Simulate SDEs and price options on them to a stated accuracy. Start with `price`."""

from twinpath import _storage
from twinpath._errors import ConvergenceWarning, SimulationError
from twinpath._inputs.barriers import Barrier, DoubleBarrier
from twinpath._inputs.book import Book
from twinpath._inputs.early_exercise import American, Bermudan
from twinpath._inputs.estimators import MLMC, MLQMC, Estimator, MonteCarlo
from twinpath._inputs.market import Curve, Dividends, Surface
from twinpath._inputs.models import (
    CEV,
    SABR,
    Bates,
    BlackScholes,
    Heston,
    LocalStochasticVol,
    LocalVol,
    Merton,
    Model,
    VarianceSABR,
)
from twinpath._inputs.multi_asset import MultiAsset
from twinpath._inputs.payoffs import (
    AsianCall,
    AsianPut,
    Call,
    DigitalCall,
    DigitalPut,
    LookbackCall,
    LookbackPut,
    Payoff,
    Put,
    Terminal,
)
from twinpath._inputs.product import Product
from twinpath._inputs.schemes import (
    QE,
    Accelerated,
    DriftImplicit,
    Euler,
    LogEuler,
    Milstein,
    Platen,
    Scheme,
    ShARK,
    TamedEuler,
    Trapezoidal,
    Twin,
)
from twinpath._inputs.sde import SDE
from twinpath._installation import build_info, get_cmake_dir, get_include
from twinpath._quotes.fitting.calibrate import calibrate
from twinpath._quotes.fitting.calibration_result import Calibration
from twinpath._quotes.quotes import Quotes
from twinpath._risks.greeks import greeks
from twinpath._risks.greeks_result import Greek, Greeks, PositionGreeks, TradeGreeks
from twinpath._risks.scenarios import Scenarios, scenarios
from twinpath._runs.boundary import ExerciseBoundary
from twinpath._runs.breakdown import CashFlows, Estimate, Trades
from twinpath._runs.cost_report import CostReport, cost_report
from twinpath._runs.implied_vol import implied_vol
from twinpath._runs.level_report import LevelReport, level_report
from twinpath._runs.multilevel import multilevel
from twinpath._runs.paths import Paths, simulate
from twinpath._runs.plan import Plan
from twinpath._runs.pricing import exact_price, price
from twinpath._runs.result import Levels, Result
from twinpath._runs.smiles import Smile, smile
from twinpath._runs.strong_error import StrongError, strong_error, strong_order
from twinpath._tracing import where
from twinpath._tracing.formula import CashFlowFormula, Formula

_storage.alias_released_modules()

__version__: str = build_info()["version"]

__all__ = [
    "CEV",
    "MLMC",
    "MLQMC",
    "QE",
    "SABR",
    "SDE",
    "Accelerated",
    "American",
    "AsianCall",
    "AsianPut",
    "Barrier",
    "Bates",
    "Bermudan",
    "BlackScholes",
    "Book",
    "Calibration",
    "Call",
    "CashFlowFormula",
    "CashFlows",
    "ConvergenceWarning",
    "CostReport",
    "Curve",
    "DigitalCall",
    "DigitalPut",
    "Dividends",
    "DoubleBarrier",
    "DriftImplicit",
    "Estimate",
    "Estimator",
    "Euler",
    "ExerciseBoundary",
    "Formula",
    "Greek",
    "Greeks",
    "Heston",
    "LevelReport",
    "Levels",
    "LocalStochasticVol",
    "LocalVol",
    "LogEuler",
    "LookbackCall",
    "LookbackPut",
    "Merton",
    "Milstein",
    "Model",
    "MonteCarlo",
    "MultiAsset",
    "Paths",
    "Payoff",
    "Plan",
    "Platen",
    "PositionGreeks",
    "Product",
    "Put",
    "Quotes",
    "Result",
    "Scenarios",
    "Scheme",
    "ShARK",
    "SimulationError",
    "Smile",
    "StrongError",
    "Surface",
    "TamedEuler",
    "Terminal",
    "TradeGreeks",
    "Trades",
    "Trapezoidal",
    "Twin",
    "VarianceSABR",
    "build_info",
    "calibrate",
    "cost_report",
    "exact_price",
    "get_cmake_dir",
    "get_include",
    "greeks",
    "implied_vol",
    "level_report",
    "multilevel",
    "price",
    "scenarios",
    "simulate",
    "smile",
    "strong_error",
    "strong_order",
    "where",
]
