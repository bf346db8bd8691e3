"""Networks of pipes: looped distribution, fuel-gas rings and flare headers."""
