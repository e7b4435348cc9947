"""The instruments of General MIDI, by program number from 0."""

_FAMILIES = (
    "grand piano,bright piano,electric grand,honky-tonk piano,electric piano 1,electric piano 2,harpsichord,clavinet",
    "celesta,glockenspiel,music box,vibraphone,marimba,xylophone,tubular bells,dulcimer",
    "drawbar organ,percussive organ,rock organ,church organ,reed organ,accordion,harmonica,bandoneon",
    "nylon guitar,steel guitar,jazz guitar,clean guitar,muted guitar,overdriven guitar,distorted guitar,harmonics",
    "acoustic bass,fingered bass,picked bass,fretless bass,slap bass 1,slap bass 2,synth bass 1,synth bass 2",
    "violin,viola,cello,double bass,tremolo strings,pizzicato strings,harp,timpani",
    "strings 1,strings 2,synth strings 1,synth strings 2,choir,voice,synth voice,orchestra hit",
    "trumpet,trombone,tuba,muted trumpet,French horn,brass section,synth brass 1,synth brass 2",
    "soprano sax,alto sax,tenor sax,baritone sax,oboe,English horn,bassoon,clarinet",
    "piccolo,flute,recorder,pan flute,blown bottle,shakuhachi,whistle,ocarina",
    "square lead,sawtooth lead,calliope lead,chiff lead,charang lead,voice lead,fifths lead,bass and lead",
    "new age pad,warm pad,polysynth pad,choir pad,bowed pad,metallic pad,halo pad,sweep pad",
    "rain,soundtrack,crystal,atmosphere,brightness,goblins,echoes,sci-fi",
    "sitar,banjo,shamisen,koto,kalimba,bagpipe,fiddle,shanai",
    "tinkle bell,agogo,steel drums,woodblock,taiko,melodic tom,synth drum,reverse cymbal",
    "fret noise,breath noise,seashore,bird,telephone,helicopter,applause,gunshot",
)
PROGRAM_NAMES = tuple(name for family in _FAMILIES for name in family.split(","))

PIANO, VIOLIN, VIOLA, CELLO, DOUBLE_BASS = 0, 40, 41, 42, 43
# The first program of a channel that plays drums.
STANDARD_KIT = 0
# Written on two staves under a brace: pianos, mallets, organs, accordions and the harp.
KEYBOARDS = frozenset({*range(9), 11, 12, *range(16, 22), 23, 46})
GUITARS, BASS_GUITARS, VOICES = range(24, 32), range(32, 40), range(52, 55)

# For a melody on any of some programs, those that join it as alto, tenor, baritone and bass.
_ENSEMBLES = (
    ((VIOLIN, VIOLA, CELLO, 110), (VIOLIN, VIOLA, CELLO, CELLO)),
    ((56, 57, 58, 59, 60), (60, 57, 57, 58)),
    ((64, 65, 66, 67), (65, 66, 67, 67)),
    ((*range(68, 74), 78), (71, 71, 70, 70)),
    # Unpitched sounds, and others that blur a chord.
    ((9, 14, 47, 55, *BASS_GUITARS, *range(96, 104), *range(112, 128)), (PIANO,) * 4),
)


def accompanying_programs(program: int) -> tuple[int, ...]:
    """Returns programs for an alto, tenor, baritone and bass under a melody: its family, or else its own."""
    return next((ensemble for leaders, ensemble in _ENSEMBLES if program in leaders), (program,) * 4)
