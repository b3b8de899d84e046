"""A researcher's own constraints and costs, solved without the shortcuts of the paper's model."""
