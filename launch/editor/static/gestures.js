// What the pointer does in the roll. A drag moves a note or its end, and elsewhere selects bars or draws a new note.
import { choice, choose, view, writtenPart } from "./choice.js";
import { within } from "./common.js";
import { DRUMS, isDrums } from "./drums.js";
import { addNote, changeNote, entryLength, stepFor } from "./notes.js";
import * as roll from "./roll.js";
import { barAt, commonDivisor, gridBarAt, snapped } from "./timing.js";
import { pick, seek, selectBars } from "./transport.js";

// In pixels: the shortest drag, the shortest that moves a note in time, and the width of the handle at a note's end.
const [DRAG, SIDEWAYS, HANDLE] = [4, 8, 7];

const pitchNear = (pitch) => within(Math.round(pitch), 0, 127);

// The note under the pointer, and whether it is held by its end.
function grabbed({ pitch, time, drum, isInLanes }) {
  const sounding = view.notes.filter((note) => isDrums(note) === isInLanes && note.start <= time && time < note.end);
  if (isInLanes) return { note: sounding.findLast((hit) => hit.pitch === drum) };
  // While writing, the next row must be free for a new note.
  const reach = choice.isWriting ? 0.5 : 0.8;
  const distance = (note) => Math.abs(note.pitch - pitch);
  const near = sounding.filter((note) => distance(note) <= reach);
  const [note] = near.sort((a, b) => distance(a) - distance(b));
  const handle = note && Math.min(HANDLE, roll.pixelsOf(note.end - note.start) / 3);
  return { note, byItsEnd: Boolean(note) && roll.pixelsOf(note.end - time) <= handle };
}

// A new note starts on the beat or its division, or where the part's last note ends if that is later.
function noteAt({ pitch, tick }) {
  const { track } = [writtenPart(), ...view.parts].find((part) => !isDrums(part));
  const cell = snapped(view, tick, commonDivisor(entryLength(), gridBarAt(view, tick).beat), Math.floor);
  const ends = view.notes.filter((note) => note.track === track && cell < note.endTick && note.endTick <= tick);
  const start = Math.max(cell, ...ends.map((note) => note.endTick));
  return { track, pitch: pitchNear(pitch), tick: start, endTick: start + entryLength() };
}

function hitAt({ drum, tick }) {
  const step = stepFor({ track: DRUMS, tick: gridBarAt(view, tick).downbeat });
  const start = snapped(view, tick, step, Math.floor);
  return { track: DRUMS, pitch: drum, tick: start, endTick: start + step };
}

function stretched(note, { tick }, round) {
  const step = stepFor(note);
  return { ...note, endTick: Math.max(snapped(view, tick, step, round), note.tick + step) };
}

// A drag that is nearly upright leaves a note's timing exactly as it is.
function moved(note, from, to) {
  const [step, ticks] = [stepFor(note), to.tick - from.tick];
  const isUpright = Math.abs(ticks) < step / 2 || Math.abs(roll.pixelsOf(to.time - from.time)) < SIDEWAYS;
  const tick = isUpright ? note.tick : snapped(view, note.tick + ticks, step);
  return {
    ...note,
    pitch: isDrums(note) ? to.drum : pitchNear(note.pitch + to.pitch - from.pitch),
    tick,
    endTick: note.endTick + tick - note.tick,
  };
}

// `onDrag` is given each place that the pointer is dragged to, and `onEnd` the last, or nothing after a click.
function follow(down, onDrag, onEnd) {
  const until = new AbortController();
  const on = (type, handle) => addEventListener(type, handle, { signal: until.signal });
  let isDrag = false;
  on("pointermove", (event) => {
    isDrag ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > DRAG;
    if (isDrag) onDrag(roll.pointed(event));
  });
  for (const type of ["pointerup", "pointercancel"]) {
    on(type, (event) => {
      until.abort();
      roll.preview();
      if (type === "pointerup") onEnd(isDrag ? roll.pointed(event) : undefined);
    });
  }
}

function followBars(down, onClick) {
  const numberAt = ({ time }) => barAt(view, time).number;
  const first = numberAt(roll.pointed(down));
  follow(
    down,
    (to) => selectBars([first, numberAt(to)]),
    (to) => to || onClick(first),
  );
}

function onField(down) {
  const from = roll.pointed(down);
  const { note, byItsEnd } = grabbed(from);
  if (note) {
    const changed = (to) => (byItsEnd ? stretched(note, to) : moved(note, from, to));
    const onEnd = (to) => {
      pick(note, false);
      if (to) changeNote(() => changed(to), false);
    };
    follow(down, (to) => roll.preview(changed(to)), onEnd);
  } else if (choice.isWriting) {
    const drawn = (to) => {
      if (from.isInLanes) return hitAt(to ?? from);
      return to ? stretched(noteAt(from), to, Math.ceil) : noteAt(from);
    };
    follow(
      down,
      (to) => roll.preview(drawn(to)),
      (to) => addNote(drawn(to)),
    );
  } else followBars(down, () => seek(from.time));
}

function onRuler(down) {
  followBars(down, (number) => {
    if (choice.isWriting) choose({ caret: gridBarAt(view, roll.pointed(down).tick).tick, picked: null });
    else selectBars([number, ...((down.shiftKey && choice.bars) || [])]);
  });
}

export function start() {
  const field = roll.layer(".field");
  roll.layer(".ruler").onpointerdown = (down) => down.button || onRuler(down);
  field.onpointerdown = (down) => down.button || onField(down);
  field.onpointermove = (event) => {
    if (event.buttons) return;
    const { note, byItsEnd } = grabbed(roll.pointed(event));
    field.style.cursor = byItsEnd ? "ew-resize" : note ? "grab" : choice.isWriting ? "cell" : "";
  };
}
