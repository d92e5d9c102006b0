"""Life expectancy with honest uncertainty, from complete or incomplete data."""
