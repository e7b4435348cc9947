// The engraved score. Its note heads carry the numbers of the roll's notes, so both share one selection and clock.
import { $, element } from "./common.js";

// Tenths of a millimetre of the engraving for each pixel.
const UNITS_A_PIXEL = 2.7;
const playhead = element("div", { className: "playhead" });
let view;
let heads = [];
let measures = [];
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
  let bar = view.bars[0];
  measures = [...$("score").querySelectorAll(".measure")].map((measure) => {
    // A bar that is not counted goes with the one before.
    bar = view.bars.find(({ number }) => String(number) === measure.dataset.n) ?? bar;
    return { measure, bar };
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
  for (const { measure } of measures.filter(({ bar }) => bars?.includes(bar))) {
    const { x, y, w, h } = frameOf(measure);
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
    const [x, y] = [event.clientX, event.clientY];
    // Boxes are used, since a half note is hollow.
    const clicked = heads.find(({ head }) => {
      const { left, right, top, bottom } = head.querySelector(".notehead").getBoundingClientRect();
      return left <= x && x <= right && top <= y && y <= bottom;
    });
    if (clicked) return onPick(clicked.note);
    const { left, top } = $("score").getBoundingClientRect();
    const [across, down] = [x - left, y - top + $("score").scrollTop];
    const holds = (frame) =>
      frame.x <= across && across <= frame.x + frame.w && frame.y <= down && down <= frame.y + frame.h;
    const { bar } = measures.findLast(({ measure }) => holds(frameOf(measure))) ?? {};
    if (bar) onBars(bar, bar, event.shiftKey);
  });
}
