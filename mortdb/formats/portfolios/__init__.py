"""The parts of the portfolio reader."""
