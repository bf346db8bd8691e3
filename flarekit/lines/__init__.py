"""What every study of a flowing line shares: its settings, limits, doubts and calculation note."""
