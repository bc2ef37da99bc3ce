"""American options under jumps, regime switching and spot-dependent discounting.

>>> import perpetua
>>> result = perpetua.price("put", spot=100, strike=[90, 110], maturity=0.5, rate=0.05,
...                         volatility=0.3, dividends=[(0.2, 1.5)])
>>> result.price.shape
(2,)

These functions compute in this process. `Client` has the same ones against a server.
"""

from . import _generated  # noqa: F401
from . import _native
from ._client import Client
from ._errors import Error, InvalidArgument, ResultWarning
from ._local import Local
from ._record import Record
from ._results import Chain, Fit, Prices, Volatilities

__version__ = _native.VERSION

_default = Local()
price = _default.price
implied_volatility = _default.implied_volatility
imply_chain = _default.imply_chain
calibrate = _default.calibrate
batch_price = _default.batch_price
stream_price = _default.stream_price
factorize = _default.factorize
evaluate_scale_functions = _default.evaluate_scale_functions
evaluate_first_passage = _default.evaluate_first_passage
evaluate_two_sided_exit = _default.evaluate_two_sided_exit
adjust_for_risk = _default.adjust_for_risk
imply_equity_premium = _default.imply_equity_premium
call = _default.call

__all__ = [
    "Chain", "Client", "Error", "Fit", "InvalidArgument", "Local", "Prices", "Record",
    "ResultWarning", "Volatilities", "adjust_for_risk", "batch_price", "calibrate", "call",
    "evaluate_first_passage", "evaluate_scale_functions", "evaluate_two_sided_exit", "factorize",
    "implied_volatility", "imply_chain", "imply_equity_premium", "price", "stream_price",
]
