"""The steady, isothermal network solver."""
