"""Run folders: writing them, opening them, and the figures and plots that come from them."""
