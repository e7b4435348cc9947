// The engraved score. Its note heads carry the numbers of the roll's notes, which tie it to the same selection and clock.
import { $, barAt, element } from "./common.js";

// Tenths of a millimetre of the engraving for each pixel.
const UNITS_A_PIXEL = 2.7;
const playhead = element("div", { className: "playhead" });
let view;
let heads = [];
// The first head of each note, by time.
let onsets = [];

export const width = () => 100 * Math.round(($("stage").clientWidth * UNITS_A_PIXEL) / 100);

export function draw(shown, pages, engravedBars) {
  view = shown;
  const parsed = pages.map((page) => new DOMParser().parseFromString(page, "image/svg+xml").documentElement);
  const rest = view.bars.length > engravedBars ? [element("p", {}, `These are the first ${engravedBars} bars.`)] : [];
  $("score").replaceChildren(...parsed, ...rest, playhead);
  heads = [...$("score").querySelectorAll('g.note[id^="note-"]')].map((head) => {
    const note = view.notes[head.id.split("-")[1]];
    head.classList.add(...note.kind.split(" "));
    return { head, note, measure: head.closest(".measure") };
  });
  const seen = new Set();
  onsets = heads.filter(({ note }) => !seen.has(note) && seen.add(note)).sort((a, b) => a.note.start - b.note.start);
}

// From the top of a measure's first staff to the bottom of its last, within the scrolled score.
function frameOf(measure) {
  const lines = [...measure.querySelectorAll(".staff > path")].map((line) => line.getBoundingClientRect());
  const { left, top } = $("score").getBoundingClientRect();
  const [first, last] = [lines[0], lines.at(-1)];
  return {
    x: first.left - left,
    y: first.top - top + $("score").scrollTop - 8,
    w: first.width,
    h: last.bottom - first.top + 16,
  };
}

export function mark({ bars, isDimmed, locked, picked }) {
  for (const { head, note } of heads) {
    head.classList.toggle("dimmed", isDimmed(note.track));
    head.classList.toggle("locked", locked.includes(note));
    head.classList.toggle("picked", note === picked);
  }
  for (const band of $("score").querySelectorAll(".band")) band.remove();
  const chosen = onsets.filter(({ note }) =>
    bars?.includes(barAt(view, (note.start + Math.min(note.end, note.start + 200)) / 2)),
  );
  for (const { x, y, w, h } of [...new Set(chosen.map(({ measure }) => measure))].map(frameOf)) {
    $("score").append(
      element("div", { className: "band", style: `left:${x}px; top:${y}px; width:${w}px; height:${h}px` }),
    );
  }
}

export function showTime(time, follows) {
  const { head, measure } = onsets.findLast(({ note }) => note.start <= time) ?? onsets[0] ?? {};
  if (!head) return;
  const { y, h } = frameOf(measure);
  const x = head.querySelector(".notehead").getBoundingClientRect().left - $("score").getBoundingClientRect().left - 3;
  playhead.style.cssText = `left:${x}px; top:${y}px; height:${h}px`;
  const { scrollTop, clientHeight } = $("score");
  if (follows && (y < scrollTop || y + Math.min(h, clientHeight - 30) > scrollTop + clientHeight))
    $("score").scrollTop = y - 30;
}

// A click on a head picks its note, and one elsewhere selects the bar. Shift stretches the selection.
export function listen({ onPick, onBars }) {
  $("score").addEventListener("click", (event) => {
    // Boxes are used, since a half note is hollow.
    const holds = (shape) => {
      const { left, right, top, bottom } = shape.getBoundingClientRect();
      return left <= event.clientX && event.clientX <= right && top <= event.clientY && event.clientY <= bottom;
    };
    const clicked = heads.find(({ head }) => holds(head.querySelector(".notehead")));
    if (clicked) return onPick(clicked.note);
    const measure = [...$("score").querySelectorAll(".measure")].findLast(holds);
    const note = onsets.findLast((onset) => onset.measure === measure)?.note;
    if (note) onBars(barAt(view, note.start), barAt(view, note.start), event.shiftKey);
  });
}
