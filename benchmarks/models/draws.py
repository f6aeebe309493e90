"""Seeded data that look typed."""

import numpy as np


def draw(random, low, high, size=None):
    return np.round(random.uniform(low, high, size), 2).tolist()
