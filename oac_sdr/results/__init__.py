"""Run folders: writing them, opening them, and the figures that come from them."""
