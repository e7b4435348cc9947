// The engraved score. Its note heads carry the numbers of the roll's notes, so both share one selection and clock.
// A long one is cut into sheets. That of the cursor is engraved first, and each other when it is scrolled near.
import { $, element, say } from "./common.js";
import { barAt } from "./timing.js";

// Tenths of a millimetre of the engraving for each pixel.
const UNITS_A_PIXEL = 2.7;
// A sheet has about this many bars of all parts together.
const BARS_A_SHEET = 96;
// In ems: the width of the small letters in Times, for which the engraver leaves room.
const ALPHABET = { text: "abcdefghijklmnopqrstuvwxyz", width: 11.943 };
const SHARE_OF_THE_ROOM = 0.95;
const playhead = element("div", { className: "playhead" });
// What is on show: its view, work, width and sheets.
let drawn = { sheets: [] };
let marks, observer;
let cursor = { time: 0, follows: false };
// One sheet is engraved at a time, and those that are no longer wanted by then are skipped.
let engraving = Promise.resolve();

const width = () => 100 * Math.round(($("stage").clientWidth * UNITS_A_PIXEL) / 100);
const sheetAt = (view, sheets, time) => sheets.findLast(({ first }) => first <= barAt(view, time + 1).number);

// A sheet that has not been engraved has no `heads`. The last takes all that is left, up to half as much again.
function sheetsOf(view) {
  const size = 4 * Math.max(Math.round(BARS_A_SHEET / 4 / Math.max(view.parts.length, 3)), 2);
  const end = view.bars.at(-1).number;
  const count = Math.max(Math.round(end / size), 1);
  return Array.from({ length: count }, (_, place) => {
    const [first, last] = [place && place * size + 1, place + 1 < count ? (place + 1) * size : undefined];
    const frame = element("div", {}, element("p", {}, `Engraving bars ${first || 1}–${last ?? end}…`));
    return { first, last, frame, query: `width=${width()}&first=${first}${last ? `&last=${last}` : ""}` };
  });
}

function fill(view, sheet, pages) {
  const parsed = pages.map((page) => new DOMParser().parseFromString(page, "image/svg+xml").documentElement);
  sheet.frame.replaceChildren(...parsed);
  sheet.frame.style.height = "";
  sheet.heads = [...sheet.frame.querySelectorAll('g.note[id^="note-"]')].map((head) => {
    const note = view.notes[head.id.split("-")[1]];
    head.classList.add(...note.kind.split(" "));
    return { head, note, measure: head.closest(".measure") };
  });
  let bar = view.bars[0];
  sheet.measures = [...sheet.frame.querySelectorAll(".measure")].map((measure) => {
    // A bar that is not counted goes with the one before.
    bar = view.bars.find(({ number }) => String(number) === measure.dataset.n) ?? bar;
    return { measure, bar };
  });
  // The first head of each note, by time.
  const seen = new Set();
  sheet.onsets = sheet.heads.filter(({ note }) => !seen.has(note) && seen.add(note));
  sheet.onsets.sort((a, b) => a.note.start - b.note.start);
}

function inOrder(work) {
  const done = engraving.then(work);
  engraving = done.catch(() => {});
  return done;
}

function engraveWhenNear({ view, sheets }, engrave) {
  const load = async (sheet) => {
    if (drawn.sheets !== sheets || !sheet.isNear || sheet.heads) return;
    fill(view, sheet, (await engrave(sheet.query)).pages);
    if (drawn.sheets !== sheets || marks.view !== view) return;
    markSheet(sheet);
    if (sheet === sheetAt(view, sheets, cursor.time)) showTime(cursor.time, cursor.follows);
  };
  const onChange = (entries) => {
    for (const { target, isIntersecting } of entries) {
      const sheet = Object.assign(
        sheets.find(({ frame }) => frame === target),
        { isNear: isIntersecting },
      );
      if (isIntersecting) inOrder(() => load(sheet)).catch((error) => say(error.message, true));
    }
  };
  observer?.disconnect();
  observer = new IntersectionObserver(onChange, { root: $("score"), rootMargin: "50% 0px" });
  for (const { frame } of sheets) observer.observe(frame);
}

// Replaces the score once the first sheet is there. Another version of the same work stays at the same place.
// `engrave` fetches a sheet for its query, and `onReady` must make the score visible.
export function show({ view, work, engrave, isWanted, onReady }) {
  return inOrder(async () => {
    if (!isWanted()) return;
    const [old, { scrollTop, hidden }] = [drawn, $("score")];
    if (!hidden && old.view === view && old.width === width()) return onReady();
    const next = { view, work, width: width(), sheets: sheetsOf(view) };
    const stays = !hidden && old.work === work && old.sheets[1]?.first === next.sheets[1]?.first;
    const atTheTop = next.sheets[old.sheets.findLastIndex(({ frame }) => frame.offsetTop <= scrollTop + 40)];
    const opening = (stays && atTheTop) || sheetAt(view, next.sheets, cursor.time);
    const { pages, remarks } = await engrave(opening.query);
    if (!isWanted()) return;
    const heights = stays ? old.sheets.map(({ frame }) => frame.offsetHeight) : [];
    const wasAt = $("score").scrollTop;
    fill(view, opening, pages);
    drawn = next;
    $("score").replaceChildren(...next.sheets.map(({ frame }) => frame));
    onReady();
    const usual = opening.frame.offsetHeight;
    next.sheets.forEach(({ frame, heads }, place) => {
      if (!heads) frame.style.height = `${heights[place] ?? usual}px`;
    });
    if (stays) $("score").scrollTop = wasAt;
    else showTime(cursor.time, true);
    if (remarks.length) say(remarks.join("\n"));
    engraveWhenNear(next, engrave);
  });
}

// From the top of a measure's first staff to the bottom of its last, within its sheet.
function boxOf(sheet, measure) {
  const lines = [...measure.querySelectorAll(".staff > path")].map((line) => line.getBoundingClientRect());
  const { left, top } = sheet.frame.getBoundingClientRect();
  const [first, last] = [lines[0], lines.at(-1)];
  return { x: first.left - left, y: first.top - top - 8, w: first.width, h: last.bottom - first.top + 16 };
}

function markSheet(sheet) {
  const { bars, isDimmed, locked, picked } = marks;
  for (const { head, note } of sheet.heads) {
    head.classList.toggle("dimmed", isDimmed(note.track));
    head.classList.toggle("locked", locked.includes(note));
    head.classList.toggle("picked", note === picked);
  }
  for (const band of sheet.frame.querySelectorAll(".band")) band.remove();
  const boxes = sheet.measures.filter(({ bar }) => bars?.includes(bar)).map(({ measure }) => boxOf(sheet, measure));
  const band = ({ x, y, w, h }) =>
    element("div", { className: "band", style: `left:${x}px; top:${y}px; width:${w}px; height:${h}px` });
  sheet.frame.append(...boxes.map(band));
}

const isOnShow = () => !$("score").hidden && drawn.view === marks?.view;

export function mark(view, itsMarks) {
  marks = { ...itsMarks, view };
  if (isOnShow()) drawn.sheets.filter(({ heads }) => heads).forEach(markSheet);
}

export function showTime(time, follows) {
  cursor = { time, follows };
  if (!isOnShow()) return;
  const sheet = sheetAt(drawn.view, drawn.sheets, time);
  const { head, measure } = sheet.onsets?.findLast(({ note }) => note.start <= time + 1) ?? sheet.onsets?.[0] ?? {};
  const { y, h } = head ? boxOf(sheet, measure) : { y: 0, h: 0 };
  const heard = head?.querySelector(".notehead").getBoundingClientRect();
  playhead.style.cssText = `left:${heard?.left - sheet.frame.getBoundingClientRect().left - 3}px; top:${y}px; height:${h}px`;
  if (playhead.parentNode !== sheet.frame) sheet.frame.append(playhead);
  const [top, { scrollTop, clientHeight }] = [sheet.frame.offsetTop + y, $("score")];
  if (follows && (top < scrollTop || top + Math.min(h || 200, clientHeight - 30) > scrollTop + clientHeight))
    $("score").scrollTop = top - 50;
}

// Without Times the browser takes a wider font, so words are narrowed until they fit the room that they were given.
export function fitLyrics() {
  const pen = Object.assign(element("canvas").getContext("2d"), { font: "100px Times, serif" });
  const narrowing = (100 * ALPHABET.width) / pen.measureText(ALPHABET.text).width;
  $("score").style.setProperty("--narrowing", Math.min(narrowing, 1) * SHARE_OF_THE_ROOM);
}

// A click on a head picks its note, and one elsewhere selects the bar. Shift stretches the selection.
export function listen({ onPick, onBar }) {
  $("score").addEventListener("click", ({ target, clientX, clientY, shiftKey }) => {
    const sheet = drawn.sheets.find(({ frame, heads }) => heads && frame.contains(target));
    if (!sheet) return;
    // Boxes are used, since a half note is hollow.
    const clicked = sheet.heads.find(({ head }) => {
      const { left, right, top, bottom } = head.querySelector(".notehead").getBoundingClientRect();
      return left <= clientX && clientX <= right && top <= clientY && clientY <= bottom;
    });
    if (clicked) return onPick(clicked.note);
    const { left, top } = sheet.frame.getBoundingClientRect();
    const [across, down] = [clientX - left, clientY - top];
    const holds = ({ x, y, w, h }) => x <= across && across <= x + w && y <= down && down <= y + h;
    const { bar } = sheet.measures.findLast(({ measure }) => holds(boxOf(sheet, measure))) ?? {};
    if (bar) onBar(bar, shiftKey);
  });
}
