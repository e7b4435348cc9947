"""Players who make up their part from the chord symbols, for swing, shuffle and bossa nova."""
