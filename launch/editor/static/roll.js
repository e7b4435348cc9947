// The piano roll: the sample page's picture, with a ruler, section letters, chord symbols and the marks of a choice.
import { $, element } from "./common.js";
import { tickAt, timeAt } from "./timing.js";

const BLACK_KEYS = [1, 3, 6, 8, 10];
// In pixels.
const NARROWEST_BAR = { plain: 36, withChords: 52, writing: 104 };
// In semitones, while writing: beyond the part's usual pitches, and beyond the notes.
const HEADROOM = { usual: 7, notes: 3 };
// The picture counts its rows down from this pitch.
const TOP = 127;

// `written` is the part that notes are being entered in, if any. `length` is in milliseconds.
let view, written, length, low, high;
// The rows and the scale stay as they are through edits by hand, so that nothing moves under the pointer. `ticks` is
// the length that fills the stage, or `pixels` if that is more.
let frame = {};

const percent = (share) => `${100 * share}%`;
const rowTop = (pitch) => (high - pitch - 0.5) / (high - low);
const shownBars = () => (written ? view.grid : view.grid.slice(0, view.bars.length));

export const layer = (name) => $("roll").querySelector(name);
export const picture = () => layer("svg");
export const leftOf = (tick) => percent(timeAt(view, tick) / length);
export const pixelsOf = (time) => (time / length) * picture().getBoundingClientRect().width;

function placed(className, { pitch, start = 0, end = length }) {
  const mark = element("i", { className });
  const [top, height] = [rowTop(pitch), 1 / (high - low)].map(percent);
  Object.assign(mark.style, { top, height, left: percent(start / length), width: percent((end - start) / length) });
  return mark;
}

// Each text stands at its tick, and gives way to the next.
function labels(tag, texts) {
  const times = [...texts.map(({ tick }) => timeAt(view, tick)), length];
  return texts.flatMap(({ tick, text }, place) => {
    const style = `left: ${leftOf(tick)}; max-width: ${percent((times[place + 1] - times[place]) / length)}`;
    return times[place] < length ? [element(tag, { style, title: text, tick }, text)] : [];
  });
}

function drawLines(svg) {
  const upright = (tick) => `M${Math.round(timeAt(view, tick))} ${TOP - high}v${high - low}`;
  const cs = Array.from({ length: 11 }, (_, octave) => `M0 ${TOP - 12 * octave + 0.5}H${length}`);
  const beatsOf = ({ tick, endTick, downbeat, beat }) =>
    Array.from({ length: Math.ceil((endTick - downbeat) / beat) }, (_, n) => downbeat + n * beat).filter(
      (at) => at > tick,
    );
  const [rules, beats] = [svg.querySelector(".rules"), svg.querySelector(".rules").cloneNode()];
  svg.setAttribute("viewBox", `0 ${TOP - high} ${length} ${high - low}`);
  svg.removeAttribute("style");
  svg.querySelector(".cursor").setAttribute("d", upright(0));
  rules.setAttribute("d", [...shownBars().map(({ tick }) => upright(tick)), ...cs].join(""));
  beats.setAttribute("d", written ? view.grid.flatMap(beatsOf).map(upright).join("") : "");
  beats.classList.add("beats");
  rules.before(beats);
}

function rowsToWriteIn(pitches) {
  return [
    Math.min(written.usual[0] - HEADROOM.usual, Math.min(...pitches) - HEADROOM.notes),
    Math.max(written.usual[2] + HEADROOM.usual, Math.max(...pitches) + HEADROOM.notes),
  ];
}

function fitFrame(subject) {
  const key = String([subject, written?.track]);
  const pitches = [...new Set(view.notes.map(({ pitch }) => pitch))];
  const [lowest, highest] = written ? rowsToWriteIn(pitches) : [view.low, view.high];
  if (key !== frame.key) {
    const narrowest = NARROWEST_BAR[written ? "writing" : view.chords.length ? "withChords" : "plain"];
    frame = { key, ticks: tickAt(view, length), pixels: narrowest * shownBars().length };
    [low, high] = [lowest, highest];
  }
  if (Math.min(...pitches) < low) low = lowest;
  if (Math.max(...pitches) > high) high = highest;
}

// While a part is written in, there are spare bars after the piece, and rows for all that part's usual pitches.
// Versions with the same `subject` differ by edits alone.
export function draw(shown, part, subject) {
  if (shown === view && part === written) return;
  [view, written] = [shown, part];
  // The server builds this picture from numbers alone.
  const svg = new DOMParser().parseFromString(view.roll, "text/html").querySelector("svg");
  length = written ? timeAt(view, view.grid.at(-1).endTick) : svg.viewBox.baseVal.width;
  fitFrame(subject);
  drawLines(svg);
  const pitches = Array.from({ length: high - low + 1 }, (_, row) => low + row);
  const cs = pitches.filter((pitch) => pitch % 12 === 0 && low < pitch && pitch < high);
  const name = (pitch) => element("span", { style: `top: ${percent(rowTop(pitch - 0.5))}` }, `C${pitch / 12 - 1}`);
  const shades = pitches
    .filter((pitch) => BLACK_KEYS.includes(pitch % 12))
    .map((pitch) => placed("black-key", { pitch }));
  const number = (bar) => element("span", { style: `left: ${leftOf(bar.tick)}` }, bar.number || "");
  layer(".keys").replaceChildren(...cs.map(name));
  layer(".ruler").replaceChildren(...shownBars().map(number), ...labels("mark", view.sections));
  layer(".chords").replaceChildren(...labels("span", view.chords));
  layer(".field").replaceChildren(...shades, svg, element("div", { className: "marks" }));
}

export function mark({ bars, isDimmed, locked, picked, caret, zoom }) {
  const stretch = (2 ** zoom * tickAt(view, length)) / frame.ticks;
  layer(".sheet").style.width = `calc(max(100%, ${frame.pixels}px) * ${stretch})`;
  layer(".band").hidden = !bars;
  if (bars) {
    const [start, end] = [bars[0].start, bars.at(-1).end];
    Object.assign(layer(".band").style, { left: percent(start / length), width: percent((end - start) / length) });
  }
  layer(".caret").hidden = !written;
  layer(".caret").style.left = `min(${leftOf(caret)}, 100% - 2px)`;
  for (const { track } of view.parts) {
    for (const path of picture().querySelectorAll(`.track-${track}`)) path.classList.toggle("dimmed", isDimmed(track));
  }
  layer(".marks").replaceChildren(
    ...locked.map((note) => placed("locked", note)),
    ...(picked ? [placed("picked", picked)] : []),
  );
}

// Shows where a dragged note would go, or without one, nothing.
export function preview(note) {
  layer(".preview")?.remove();
  if (!note) return;
  const [start, end] = [note.tick, note.endTick].map((tick) => timeAt(view, tick));
  layer(".marks").append(placed("preview", { pitch: note.pitch, start, end }));
}

export const scrollToCaret = () => layer(".caret").scrollIntoView({ block: "nearest", inline: "nearest" });

// The pitch, time and tick under the pointer. None of them is rounded.
export function pointed(event) {
  const box = picture().getBoundingClientRect();
  const time = (Math.max(event.clientX - box.left, 0) / box.width) * length;
  return { pitch: high - ((event.clientY - box.top) / box.height) * (high - low), time, tick: tickAt(view, time) };
}
