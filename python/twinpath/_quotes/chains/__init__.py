"""From the numbers that markets quote to one volatility for each maturity and strike.

Nothing here knows of files. `options.py` is the place to start.
"""
