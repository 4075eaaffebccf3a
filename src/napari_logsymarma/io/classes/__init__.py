"""The files of class maps: saved classifiers, training regions and results."""
