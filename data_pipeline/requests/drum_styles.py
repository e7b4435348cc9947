"""The styles that the drummer can be asked for."""

DRUM_STYLES = ("rock", "pop", "funk", "soul", "country", "blues", "jazz", "latin", "hiphop", "reggae", "punk", "dance")
