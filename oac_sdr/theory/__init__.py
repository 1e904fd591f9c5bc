"""The mathematics: solvers, the phase budget, precoders and combiners.

Units are the paper's: the noise at each antenna has variance 1.
"""
