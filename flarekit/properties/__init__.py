"""Gas and liquid properties, heating value and the phase boundary. SI throughout."""
