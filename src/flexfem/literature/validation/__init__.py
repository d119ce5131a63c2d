"""Published numbers beside our formulas and our FEA, one file a source."""
