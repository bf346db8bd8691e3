"""Long gas and oil lines: profile, stations, wall and the cheapest design."""
