"""Tables of measures, and the formats that they print in."""
