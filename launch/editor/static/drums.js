// Drum hits. A view lists them after its notes, as the notes of one more part. A hit's pitch is its General MIDI key.
import { choices } from "./common.js";
import { QUARTER } from "./timing.js";

export const DRUMS = -1;
export const SIXTEENTH = QUARTER / 4;

export const isDrums = ({ track }) => track === DRUMS;
export const hasDrums = (view) => view.parts.some(isDrums);
// Other percussion, such as a tambourine, stays as it is in a rewrite.
const KIT = new Set(choices.drums.filter(({ isOfTheKit }) => isOfTheKit).map(({ key }) => key));
export const hasAKit = (view) => view.notes.some((note) => isDrums(note) && KIT.has(note.pitch));
// As a flag takes it.
export const trackName = (part) => (isDrums(part) ? "drums" : part.track);
// Orders the rows of the roll upward. The drums lie under the lowest pitch.
export const heightOf = (note) =>
  isDrums(note) ? choices.drums.findIndex(({ key }) => key === note.pitch) - choices.drums.length : note.pitch;
export const keyOfLetter = (letter) => choices.drums.find((drum) => drum.letter === letter).key;

// The drums that get a lane, upward: the usual ones, and any of these keys. Writing adds the other common strokes.
export const lanesFor = (keys, isWriting) =>
  choices.drums.filter(({ key, isUsual, isCommon }) => keys.has(key) || (isWriting ? isCommon : isUsual));
