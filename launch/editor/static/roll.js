// The piano roll: the sample page's picture, with a ruler, a selection and notes that can be picked and dragged.
import { $, barAt, element } from "./common.js";

const BLACK_KEYS = [1, 3, 6, 8, 10];
// In pixels.
const NARROWEST_BAR = 36;
const DRAG = 5;

const percent = (share) => `${100 * share}%`;
let view, length;

const rowTop = (pitch) => (view.high - pitch - 0.5) / (view.high - view.low);
const part = (name) => $("roll").querySelector(name);

function placed(className, pitch, start = 0, end = length) {
  const mark = element("i", { className });
  const [top, height] = [rowTop(pitch), 1 / (view.high - view.low)].map(percent);
  Object.assign(mark.style, { top, height, left: percent(start / length), width: percent((end - start) / length) });
  return mark;
}

export const picture = () => part("svg");

export function draw(shown) {
  view = shown;
  // The server builds this picture from numbers alone.
  const svg = new DOMParser().parseFromString(view.roll, "text/html").querySelector("svg");
  length = svg.viewBox.baseVal.width;
  const pitches = Array.from({ length: view.high - view.low + 1 }, (_, row) => view.low + row);
  const names = pitches.filter((pitch) => pitch % 12 === 0 && view.low < pitch && pitch < view.high);
  const keys = names.map((pitch) =>
    element("span", { style: `top: ${percent(rowTop(pitch - 0.5))}` }, `C${pitch / 12 - 1}`),
  );
  const shades = pitches.filter((pitch) => BLACK_KEYS.includes(pitch % 12)).map((pitch) => placed("black-key", pitch));
  const numbers = view.bars.map((bar) =>
    element("span", { style: `left: ${percent(bar.start / length)}` }, bar.number || ""),
  );
  const field = element("div", { className: "field" }, ...shades, svg, element("div", { className: "marks" }));
  const layers = [element("div", { className: "ruler" }, ...numbers), field, element("div", { className: "band" })];
  if (!part(".scroll"))
    $("roll").append(element("div", { className: "keys" }), element("div", { className: "scroll" }));
  part(".keys").replaceChildren(...keys);
  // A sheet of the same width keeps the place that was scrolled to.
  part(".scroll").replaceChildren(
    element("div", { className: "sheet", style: part(".sheet")?.style.cssText ?? "" }, ...layers),
  );
}

export function mark({ bars, isDimmed, locked, picked, zoom }) {
  part(".sheet").style.width = `calc(max(100%, ${NARROWEST_BAR * view.bars.length}px) * ${2 ** zoom})`;
  part(".band").hidden = !bars;
  if (bars) {
    const [start, end] = [bars[0].start, bars.at(-1).end];
    Object.assign(part(".band").style, { left: percent(start / length), width: percent((end - start) / length) });
  }
  for (const { track } of view.parts) {
    for (const path of picture().querySelectorAll(`.track-${track}`)) path.classList.toggle("dimmed", isDimmed(track));
  }
  const box = (className, { pitch, start, end }) => placed(className, pitch, start, end);
  part(".marks").replaceChildren(
    ...locked.map((note) => box("locked", note)),
    ...(picked ? [box("picked", picked)] : []),
  );
}

function pointed(event) {
  const box = picture().getBoundingClientRect();
  const pitch = view.high - ((event.clientY - box.top) / box.height) * (view.high - view.low);
  return { pitch, time: Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1) * length };
}

// A drag along the roll selects bars, and one up or down from a note moves that note.
export function listen({ onPick, onMove, onBars, onSeek }) {
  $("roll").addEventListener("pointerdown", (down) => {
    if (down.button || !down.target.closest(".sheet")) return;
    const from = pointed(down);
    const isOnRuler = Boolean(down.target.closest(".ruler"));
    const distance = (note) => Math.abs(note.pitch - from.pitch);
    const near = view.notes.filter((note) => note.start <= from.time && from.time < note.end && distance(note) < 0.8);
    const note = isOnRuler ? undefined : near.sort((a, b) => distance(a) - distance(b))[0];
    const pitchAt = (event) => note.pitch + Math.round(pointed(event).pitch - from.pitch);
    const until = new AbortController();
    let gesture;
    const on = (type, handle) => addEventListener(type, handle, { signal: until.signal });
    on("pointermove", (event) => {
      const [across, up] = [event.clientX - down.clientX, event.clientY - down.clientY].map(Math.abs);
      if (Math.max(across, up) > DRAG) gesture ??= note && up > across ? "pitch" : "bars";
      if (gesture === "bars") onBars(barAt(view, from.time), barAt(view, pointed(event).time));
      if (gesture === "pitch") {
        part(".marks .picked")?.remove();
        part(".marks").append(placed("picked", pitchAt(event), note.start, note.end));
      }
    });
    on("pointercancel", () => until.abort());
    on("pointerup", (event) => {
      until.abort();
      if (gesture === "pitch") onMove(note, pitchAt(event) - note.pitch);
      else if (gesture) return;
      else if (isOnRuler) onBars(barAt(view, from.time), barAt(view, from.time), event.shiftKey);
      else if (note) onPick(note);
      else onSeek(from.time);
    });
  });
}
