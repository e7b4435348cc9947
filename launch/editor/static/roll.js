// The piano roll: the sample page's picture, with a ruler, section letters, chord symbols and the marks of a choice.
// Under its pitches is a lane for each drum.
import { $, element, within } from "./common.js";
import { DRUMS, hasDrums, isDrums, lanesFor } from "./drums.js";
import { tickAt, timeAt } from "./timing.js";

const BLACK_KEYS = [1, 3, 6, 8, 10];
// In pixels.
const NARROWEST_BAR = { plain: 36, withChords: 52, withDrums: 64, writing: 104, writingDrums: 160 };
// In semitones, while writing: beyond the part's usual pitches, and beyond the notes.
const HEADROOM = { usual: 7, notes: 3 };
// The picture counts its rows down from this pitch.
const TOP = 127;
// All the pitches together are as high as this many drums' lanes.
const LANES_FOR_PITCHES = 20;
// As shares: of its lane that the softest and the loudest hit fill, and of its time that a hit takes.
const HIT = { softest: 0.15, loudest: 0.9, width: 0.7 };

// `written` is the part that notes are being entered in, if any. `length` is in milliseconds.
let view, written, length, low, high;
// The rows and the scale stay as they are through edits by hand, so that nothing moves under the pointer. `ticks` is
// the length that fills the stage, or `pixels` if that is more.
let frame = {};
// The drums that have a lane, upward.
export let lanes = [];

const percent = (share) => `${100 * share}%`;
// Heights are semitones, and count down from the top of the roll. Drums alone have it to themselves.
const laneHeight = () => (high - low) / LANES_FOR_PITCHES || 1;
const fullHeight = () => high - low + lanes.length * laneHeight();
const laneTop = (key) => fullHeight() - (lanes.findIndex((lane) => lane.key === key) + 1) * laneHeight();
const down = (height) => percent(height / fullHeight());
const shownBars = () => (written ? view.grid : view.grid.slice(0, view.bars.length));

export const layer = (name) => $("roll").querySelector(name);
export const picture = () => layer("svg");
export const leftOf = (tick) => percent(timeAt(view, tick) / length);
export const pixelsOf = (time) => (time / length) * picture().getBoundingClientRect().width;

function placed(className, { track, pitch, start = 0, end = length }) {
  const mark = element("i", { className });
  const [top, height] = (isDrums({ track }) ? [laneTop(pitch), laneHeight()] : [high - pitch - 0.5, 1]).map(down);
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

function drawLines(svg, cs) {
  const upright = (tick) => `M${Math.round(timeAt(view, tick))} ${TOP - high}v${fullHeight()}`;
  const level = [...cs.map((pitch) => TOP - pitch + 0.5), ...(lanes.length ? [TOP - low] : [])];
  const beatsOf = ({ tick, endTick, downbeat, beat }) =>
    Array.from({ length: Math.ceil((endTick - downbeat) / beat) }, (_, n) => downbeat + n * beat).filter(
      (at) => at > tick,
    );
  const [rules, beats] = [svg.querySelector(".rules"), svg.querySelector(".rules").cloneNode()];
  svg.setAttribute("viewBox", `0 ${TOP - high} ${length} ${fullHeight()}`);
  svg.removeAttribute("style");
  svg.querySelector(".cursor").setAttribute("d", upright(0));
  rules.setAttribute(
    "d",
    [...shownBars().map(({ tick }) => upright(tick)), ...level.map((y) => `M0 ${y}H${length}`)].join(""),
  );
  beats.setAttribute("d", written ? view.grid.flatMap(beatsOf).map(upright).join("") : "");
  beats.classList.add("beats");
  rules.before(beats);
}

// A louder hit is taller.
function drawHits(svg) {
  const outline = ({ pitch, start, end, velocity }) => {
    const height = laneHeight() * (HIT.softest + ((HIT.loudest - HIT.softest) * velocity) / 127);
    const [top, width] = [TOP - high + laneTop(pitch) + (laneHeight() - height) / 2, HIT.width * (end - start)];
    return `M${start} ${top.toFixed(2)}h${width}v${height.toFixed(2)}h${-width}z`;
  };
  for (const [kind, hits] of Map.groupBy(view.notes.filter(isDrums), (hit) => hit.kind)) {
    const path = document.createElementNS(svg.namespaceURI, "path");
    path.setAttribute("class", `hit ${kind}`);
    path.setAttribute("d", hits.map(outline).join(""));
    svg.querySelector(".cursor").before(path);
  }
}

function laneName({ key, name, letter }) {
  const style = `top: ${down(laneTop(key) + laneHeight() / 2)}`;
  const typed = written && isDrums(written) && letter ? [element("kbd", {}, letter.toUpperCase())] : [];
  return element("span", { className: "drum", style, title: name }, ...typed, name);
}

function narrowestBar() {
  if (written) return NARROWEST_BAR[hasDrums(view) ? "writingDrums" : "writing"];
  return NARROWEST_BAR[hasDrums(view) ? "withDrums" : view.chords.length ? "withChords" : "plain"];
}

function rowsToWriteIn(pitches) {
  return [
    Math.min(written.usual[0] - HEADROOM.usual, Math.min(...pitches) - HEADROOM.notes),
    Math.max(written.usual[2] + HEADROOM.usual, Math.max(...pitches) + HEADROOM.notes),
  ];
}

function fitFrame(subject) {
  const hasPitches = !view.parts.every(isDrums);
  const key = String([subject, written?.track, hasPitches]);
  const pitches = [...new Set(view.notes.filter((note) => !isDrums(note)).map(({ pitch }) => pitch))];
  const [lowest, highest] = written ? rowsToWriteIn(pitches) : [view.low, view.high];
  if (key !== frame.key) {
    frame = { key, ticks: tickAt(view, length), pixels: narrowestBar() * shownBars().length, struck: new Set() };
    [low, high] = [lowest, hasPitches ? highest : lowest];
  }
  for (const { pitch } of view.notes.filter(isDrums)) frame.struck.add(pitch);
  lanes = hasDrums(view) ? lanesFor(frame.struck, Boolean(written)) : [];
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
  length = written ? timeAt(view, view.grid.at(-1).endTick) : Math.max(view.bars.at(-1).end, 1);
  fitFrame(subject);
  const pitches = Array.from({ length: high - low }, (_, row) => high - row);
  const cs = pitches.filter((pitch) => pitch % 12 === 0 && pitch < high);
  drawLines(svg, cs);
  drawHits(svg);
  const name = (pitch) => element("span", { style: `top: ${down(high - pitch)}` }, `C${pitch / 12 - 1}`);
  const stripes = lanes
    .filter((_, place) => (lanes.length - place) % 2)
    .map(({ key }) => placed("lane", { track: DRUMS, pitch: key }));
  const shades = pitches
    .filter((pitch) => BLACK_KEYS.includes(pitch % 12))
    .map((pitch) => placed("black-key", { pitch }));
  const number = (bar) => element("span", { style: `left: ${leftOf(bar.tick)}` }, bar.number || "");
  layer(".keys").replaceChildren(...cs.map(name), ...lanes.map(laneName));
  layer(".ruler").replaceChildren(...shownBars().map(number), ...labels("mark", view.sections));
  layer(".chords").replaceChildren(...labels("span", view.chords));
  layer(".field").replaceChildren(...shades, ...stripes, svg, element("div", { className: "marks" }));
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
  layer(".marks").append(placed("preview", { ...note, start, end }));
}

export const scrollToCaret = () => layer(".caret").scrollIntoView({ block: "nearest", inline: "nearest" });

// The pitch, time and tick under the pointer, of which none is rounded, and the key of the nearest `drum`.
export function pointed(event) {
  const box = picture().getBoundingClientRect();
  const time = (Math.max(event.clientX - box.left, 0) / box.width) * length;
  const depth = ((event.clientY - box.top) / box.height) * fullHeight();
  const lane = Math.floor((fullHeight() - depth) / laneHeight());
  const drum = lanes[within(lane, 0, lanes.length - 1)]?.key;
  const isInLanes = lanes.length > 0 && (high === low || depth >= high - low);
  return { pitch: high - depth, drum, isInLanes, time, tick: tickAt(view, time) };
}
