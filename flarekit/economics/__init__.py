"""Cost items and discounting. Sums are in one currency; yearly amounts fall at the end of each year."""
