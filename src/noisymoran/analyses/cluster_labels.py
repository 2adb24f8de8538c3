"""The labels that the local statistics give to sites."""

from enum import StrEnum

import numpy as np


class Cluster(StrEnum):
    HIGH_HIGH = "High-High"
    AMONG_HIGH = "Uncertain, high neighbours"
    LOW_HIGH = "Low-High"
    LOW_LOW = "Low-Low"
    AMONG_LOW = "Uncertain, low neighbours"
    HIGH_LOW = "High-Low"
    HOT = "Hot spot"
    COLD = "Cold spot"
    INSIGNIFICANT = "Insignificant"
    ISLAND = "Island"
    OMITTED = "Omitted"


LABELS = np.array([label.value for label in Cluster], object)


NOT_FOUND = [label.value for label in (Cluster.INSIGNIFICANT, Cluster.ISLAND, Cluster.OMITTED)]
