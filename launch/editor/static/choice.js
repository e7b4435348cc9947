// The music on show, and what the user has chosen in it: bars, parts, a note, and the place to write at.

// Each piece has its own, and they outlast a reload. `bars` are the first and last selected, or null for all. `picked`
// is a note's key and end. New notes go to `track`, and typed ones start at the tick `caret`. `fields` has the values
// of the steps' controls, and `energies` the name and energy of each section that was given one.
const DEFAULTS = {
  ...{ bars: null, unselected: [], muted: [], soloed: [], picked: null, time: 0 },
  ...{ isWriting: false, track: null, caret: 0, fields: {}, energies: [] },
};
export const choice = { ...DEFAULTS };
export let version, view;
const listeners = [];
// By version, the picked note and the caret around each edit, so that undoing brings them back.
const places = new Map();

export const keyOf = (note) => [note.track, note.tick, note.pitch];
export const pickOf = (note) => [...keyOf(note), note.endTick];
export const isLocked = (note) => version.locks.some((key) => String(key) === String(keyOf(note)));
export const isTicked = ({ track }) => !choice.unselected.includes(track);
export const onChoice = (listener) => listeners.push(listener);
export const rememberPlace = () => places.set(version.id, { picked: choice.picked, caret: choice.caret });

export function choose(changes) {
  Object.assign(choice, changes);
  sessionStorage.setItem(`choice ${choice.work}`, JSON.stringify(choice));
  if (view) for (const listener of listeners) listener();
}

// Another piece comes with what was last chosen in it, and an empty one is ready to be written in.
export function setMusic(work, itsVersion, itsView) {
  const place = itsVersion.id !== version?.id && places.get(itsVersion.id);
  [version, view] = [itsVersion, itsView];
  const own = choice.work !== work && { ...DEFAULTS, ...JSON.parse(sessionStorage.getItem(`choice ${work}`)), work };
  choose({ ...place, ...own, ...(view?.isBlank && { isWriting: true, bars: null }) });
}

// In another take, the picked note may have another pitch. Its end tells it from its double.
export function pickedNote() {
  const [track, tick, pitch, endTick] = choice.picked ?? [];
  const there = view?.notes.filter((note) => note.track === track && note.tick === tick) ?? [];
  const nearer = (a, b, field, wanted) => Math.abs(a[field] - wanted) - Math.abs(b[field] - wanted);
  return there.sort((a, b) => nearer(a, b, "pitch", pitch) || nearer(a, b, "endTick", endTick))[0];
}

export const writtenPart = () =>
  view.parts.find(({ track }) => track === choice.track) ?? view.parts.find(isTicked) ?? view.parts[0];

export function selectedBars() {
  const [first, last] = choice.bars ?? [];
  const bars = view.bars.filter(({ number }) => first <= number && number <= last);
  return bars.length ? bars : null;
}

// The selected bars as a flag takes them, or null for all, and the words for them and for the ticked parts.
export function selection() {
  const bars = selectedBars();
  const [first, last] = bars ? [bars[0].number, bars.at(-1).number] : [];
  const names = view.parts.filter(isTicked).map(({ label }) => label);
  return {
    bars: bars && `${first}:${last}`,
    allBars: `${view.bars[0].number}:${view.bars.at(-1).number}`,
    barWords: !bars ? "all bars" : first === last ? `bar ${first}` : `bars ${first}–${last}`,
    partWords: view.parts.every(isTicked) ? "all parts" : names.join(", ") || "no part",
  };
}
