"""Deciding: bring-up, the schedule, each round's design, and its score."""
