"""Music and results as things to hear and see: audio, pictures, notation and pages."""
