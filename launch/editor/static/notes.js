// Changing notes and hits by hand, and writing new ones. Each change works on the music as the requests before leave it.
import {
  choice,
  choose,
  isLocked,
  onChoice,
  pickedNote,
  pickOf,
  rememberPlace,
  selectedBars,
  view,
  writtenPart,
} from "./choice.js";
import { $, focusMusic, say, setOptions, within } from "./common.js";
import { heightOf, isDrums, keyOfLetter, SIXTEENTH } from "./drums.js";
import { inPiece, inTurn, isWorking, send } from "./requests.js";
import { lanes, scrollToCaret } from "./roll.js";
import { showsATake } from "./takes.js";
import { caretAfter, gridBarAt, QUARTER, snapped, stepOf } from "./timing.js";
import { pick } from "./transport.js";

const LENGTHS = new Map(
  Object.entries({
    ...{ whole: 4, "dotted half": 3, half: 2, "dotted quarter": 1.5, quarter: 1, "dotted eighth": 0.75 },
    ...{ eighth: 0.5, sixteenth: 0.25, "triplet quarter": 2 / 3, "triplet eighth": 1 / 3 },
  }).map(([name, quarters]) => [Math.round(quarters * QUARTER), name]),
);
// Each letter is a fifth above the one before, and key signatures sharpen them in this order.
const LETTERS = "fcgdaeb";
const VELOCITY_STEP = 10;

export const entryLength = () => (choice.isWriting ? Number($("length").value) : QUARTER);

// The ticks by which a note or a hit moves. Hits go by sixteenths, or among triplets by those.
export function stepFor(note) {
  if (!isDrums(note)) return stepOf(view, note, entryLength());
  const step = stepOf(view, { tick: note.tick, endTick: note.tick }, entryLength());
  return step % SIXTEENTH ? step : SIXTEENTH;
}

const requestFor = ({ pitch, tick, endTick }) => ({ pitch, start: tick, end: endTick });
const ownNotes = () => view.notes.filter((note) => note.track === writtenPart().track);
const lastBefore = (tick) => ownNotes().findLast((note) => note.tick < tick);

// Runs a change by hand in its turn, if the music on show can be changed.
export function edit(change) {
  inPiece(async () => {
    if (showsATake()) return say("Keep this take first, or go back to Before, to change it.");
    if (isWorking()) return say("Wait for the step, or cancel it, to change the music.");
    rememberPlace();
    await change();
    rememberPlace();
  });
}

const editPicked = (change) => edit(() => pickedNote() && change(pickedNote(), view.notes.indexOf(pickedNote())));

async function add(note, overwrites, follows = true) {
  await send("add_note", { track: note.track, ...requestFor(note), overwrites });
  pick(note, follows);
}

export const addNote = (note) => edit(() => add(note, false, false));

// `change` is given the picked note, and returns what is to become of it. If the roll `follows`, it scrolls there.
export function changeNote(change, follows = true) {
  editPicked(async (old, index) => {
    const note = { ...old, ...change(old) };
    // A hit has no length to change.
    const isSame = ["pitch", "tick", ...(isDrums(old) ? [] : ["endTick"])].every((key) => note[key] === old[key]);
    if (note.tick < 0 || note.endTick <= note.tick || isSame) return;
    await send("change_note", { note: index, ...requestFor(note) });
    pick(note, follows);
  });
}

// Whether two notes overlap by more than legato playing makes them. The server holds to the same rule.
function soundTogether(one, other) {
  const overlap = Math.min(one.endTick, other.endTick) - Math.max(one.tick, other.tick);
  return 2 * overlap >= Math.min(one.endTick - one.tick, other.endTick - other.tick, QUARTER);
}

// A note steps over the pitches that its part holds meanwhile, and a hit goes to the next free lane.
export function transpose(semitones) {
  changeNote((note) => {
    const held = view.notes.filter((other) => other.track === note.track && soundTogether(note, other));
    if (isDrums(note)) {
      const free = lanes.filter(({ key }) => key === note.pitch || !held.some(({ pitch }) => pitch === key));
      return { pitch: free[free.findIndex(({ key }) => key === note.pitch) + semitones]?.key ?? note.pitch };
    }
    let pitch = note.pitch + semitones;
    while (held.some((other) => other.pitch === pitch)) pitch += Math.sign(semitones);
    return { pitch };
  });
}

// `change` is given the picked hit's velocity, and returns the new one.
function changeVelocity(change) {
  editPicked(async (hit, index) => {
    const velocity = within(change(hit.velocity), 1, 127);
    if (!isDrums(hit) || velocity === hit.velocity) return;
    await send("velocity", { note: index, velocity });
    pick(hit, false);
  });
}

// Moves a note by an octave, or makes a hit louder or softer.
export function leap(direction) {
  if (pickedNote() && isDrums(pickedNote())) changeVelocity((velocity) => velocity + direction * VELOCITY_STEP);
  else transpose(12 * direction);
}

// The grid's next tick in a direction, from one of a note's two ends.
function stepped(note, tick, direction) {
  const step = stepFor(note);
  return snapped(view, tick + direction * step, step);
}

export const lengthen = (direction) => changeNote((note) => ({ endTick: stepped(note, note.endTick, direction) }));

export function shift(direction) {
  changeNote((note) => {
    const tick = stepped(note, note.tick, direction);
    return { tick, endTick: note.endTick + tick - note.tick };
  });
}

export function tie() {
  const length = entryLength();
  changeNote((note) => ({ endTick: note.endTick + length }));
}

async function remove(note) {
  await send("delete_note", { note: view.notes.indexOf(note) });
  const before = choice.isWriting && (lastBefore(note.tick + 1) ?? null);
  choose({ picked: before ? pickOf(before) : null, caret: before?.tick === note.tick ? choice.caret : note.tick });
}

export const deleteNote = () => editPicked(remove);

// Takes back the last thing that was typed: a rest, or else a note.
export function backspace() {
  edit(() => {
    const note = pickedNote() ?? lastBefore(choice.caret);
    const end = note ? Math.max(caretAfter(view, note), isDrums(note) ? note.tick + entryLength() : 0) : 0;
    if (end < choice.caret) choose({ caret: Math.max(end, choice.caret - entryLength()) });
    else if (note) return remove(note);
  });
}

// Writes a letter's note of the key at the caret, in the octave nearest the note before. Or it tops the picked chord.
// In the drums a letter is a drum, and the other drums stay.
export function typeNote(letter, joinsChord) {
  const length = entryLength();
  edit(() => {
    const [under, { track, usual }] = [joinsChord && pickedNote(), writtenPart()];
    const { tick, endTick } = under || { tick: choice.caret, endTick: choice.caret + length };
    if (isDrums({ track })) {
      const caret = under ? choice.caret : endTick;
      return add({ track, pitch: keyOfLetter(letter), tick, endTick }, true).then(() => choose({ caret }));
    }
    const place = LETTERS.indexOf(letter);
    const pitchClass = 5 + 7 * place + Math.floor((gridBarAt(view, tick).sharps - place + 6) / 7);
    const lowest = under ? under.pitch + 1 : (lastBefore(tick)?.pitch ?? usual[1]) - 6;
    const pitch = lowest + ((((pitchClass - lowest) % 12) + 12) % 12);
    return add({ track, pitch, tick, endTick }, !under);
  });
}

export function typeRest() {
  const length = entryLength();
  edit(async () => {
    const [start, end] = [choice.caret, Math.min(choice.caret + length, view.grid.at(-1).endTick)];
    if (!isDrums(writtenPart()) && ownNotes().some((note) => note.tick < end && start < note.endTick))
      await send("add_rest", { track: writtenPart().track, start, end });
    choose({ caret: end, picked: null });
    scrollToCaret();
  });
}

export function setLength(ticks) {
  if (LENGTHS.has(ticks)) $("length").value = ticks;
}

// Makes new notes "dotted" or "triplet" ones, or takes that back.
export function toggleLength(kind) {
  const name = LENGTHS.get(entryLength());
  const plain = name.split(" ").at(-1);
  const wanted = name.startsWith(kind) ? plain : `${kind} ${plain}`;
  setLength([...LENGTHS.keys()].find((ticks) => LENGTHS.get(ticks) === wanted));
}

// Picks the neighbour of the picked note: `across` in its part, or `up` among those that sound with it.
export function pickNeighbour(across, up) {
  inTurn(() => {
    const now = pickedNote();
    const nearby = choice.isWriting ? lastBefore(choice.caret) : view.notes.find((note) => note.start >= choice.time);
    if (!now) return view.notes.length && pick(nearby ?? view.notes[0]);
    const distance = (note) =>
      across ? across * (note.start - now.start) : up * (heightOf(note) - heightOf(now) || now.track - note.track);
    // Drums that are played by hand never sound quite together.
    const sounds = (note) =>
      isDrums(note) ? 2 * Math.abs(note.tick - now.tick) < SIXTEENTH : note.start <= now.start && now.start < note.end;
    const isBeside = (note) => (across ? note.track === now.track : sounds(note));
    const gap = (note) => Math.abs(heightOf(note) - heightOf(now));
    const others = view.notes.filter((note) => isBeside(note) && distance(note) > 0);
    pick(others.sort((a, b) => distance(a) - distance(b) || gap(a) - gap(b))[0] ?? now);
  });
}

// Writing starts after the picked note, or else at the selected bars, or after the part's last note.
function caretToWriteAt() {
  const [bars, last] = [selectedBars(), pickedNote() ?? ownNotes().at(-1)];
  if (bars && !pickedNote()) return view.grid[view.bars.indexOf(bars[0])].tick;
  return last ? caretAfter(view, last) : 0;
}

export function setWriting(isWriting) {
  if (!view.notes.length) return;
  choose({ isWriting, caret: caretToWriteAt() });
  if (isWriting) scrollToCaret();
}

function showTools() {
  const nameOf = (track) => view.parts.find((part) => part.track === track).label;
  $("write").ariaPressed = choice.isWriting;
  $("writing-tools").hidden = !choice.isWriting;
  $("written-part").hidden = view.parts.length < 2;
  setOptions(
    $("written-part"),
    view.parts.map(({ track }) => track),
    nameOf,
  );
  $("written-part").value = writtenPart().track;
}

export const removePart = (track) => edit(() => send("remove_part", { track }));

export function start() {
  onChoice(showTools);
  setOptions($("length"), [...LENGTHS.keys()], (ticks) => LENGTHS.get(ticks));
  setLength(QUARTER);
  $("length").onchange = focusMusic;
  $("written-part").onchange = () => {
    choose({ track: Number($("written-part").value), picked: null });
    setWriting(true);
    focusMusic();
  };
  $("write").onclick = () => {
    setWriting(!choice.isWriting);
    focusMusic();
  };
  $("higher").onclick = () => transpose(1);
  $("lower").onclick = () => transpose(-1);
  $("delete").onclick = deleteNote;
  $("lock").onclick = () => editPicked((note, index) => send("lock", { note: index, isLocked: !isLocked(note) }));
  $("velocity").onchange = () => {
    const velocity = Math.round($("velocity").value);
    changeVelocity((old) => velocity || old);
    inTurn(() => choose({}));
  };
  $("transpose").onchange = () => {
    const to = $("transpose").value;
    edit(() => send("transpose", { to }));
    inTurn(() => Object.assign($("transpose"), { value: view.key }));
  };
  $("upbeat").onchange = () => {
    const beats = $("upbeat").value || "0";
    edit(() => send("upbeat", { beats }));
    inTurn(() => Object.assign($("upbeat"), { value: view.upbeat }));
  };
  $("tempo").onchange = () => {
    const tempo = Math.round($("tempo").value);
    if ($("tempo").value) edit(() => send("tempo", { tempo }));
    inTurn(() => Object.assign($("tempo"), { value: view.tempo }));
  };
  for (const id of ["tempo", "upbeat", "velocity"])
    $(id).onkeydown = ({ key }) => void (key === "Enter" && focusMusic());
}
