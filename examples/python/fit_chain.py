"""From a chain to implied volatilities, a fit, and a picture of both: fit_chain.py PICTURE"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import perpetua

quotes = pd.read_csv(Path(__file__).parents[1] / "market/quotes.csv", parse_dates=["expiry"])
quotes["maturity"] = (quotes.expiry - pd.Timestamp("2027-01-04")).dt.days / 365
quotes = quotes[(quotes.type == "put") == (quotes.strike < 100)]  # Those out of the money.
terms = dict(spot=100, strike=quotes.strike, maturity=quotes.maturity, bid=quotes.bid,
             ask=quotes.ask)

quotes["implied"] = perpetua.imply_chain(quotes.type, rate=0.05, **terms).volatility

start = {"levy": {"rate": 0.05, "volatility": 0.2, "jumps": {
    "intensity": 1, "double_exponential": {"up_probability": 0.5, "up_rate": 20, "down_rate": 20}}}}
fit = perpetua.calibrate(quotes.type, model=start, **terms)
quotes["fitted"] = quotes.implied + fit.volatility_error
print(fit)

for expiry, smile in quotes.groupby("expiry"):
    line, = plt.plot(smile.strike, 100 * smile.fitted, label=f"{expiry:%Y-%m-%d}")
    plt.plot(smile.strike, 100 * smile.implied, ".", color=line.get_color())
plt.gca().set(xlabel="strike", ylabel="implied volatility (%)", title="Quotes and the fitted model")
plt.legend()
plt.savefig(sys.argv[1])
