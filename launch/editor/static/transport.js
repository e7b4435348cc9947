// Playing, and the cursor that the roll and the score share.
import { choice, choose, pickOf, selectedBars, view } from "./choice.js";
import { $, within } from "./common.js";
import * as roll from "./roll.js";
import * as score from "./score.js";
import { barAt, caretAfter, timeAt } from "./timing.js";

export let isPlaying = false;

function isAudible(track) {
  const hasSolo = view.parts.some((part) => choice.soloed.includes(part.track));
  return hasSolo ? choice.soloed.includes(track) : !choice.muted.includes(track);
}

export function showTime(time, follows = true) {
  const clock = (ms) => `${Math.floor(ms / 60000)}:${String(Math.floor(ms / 1000) % 60).padStart(2, "0")}`;
  choice.time = time;
  $("clock").textContent = `${clock(time)} / ${clock(view.bars.at(-1).end)}`;
  player.showTime(roll.picture(), time / 1000, follows);
  score.showTime(time, follows);
}

export function play() {
  const [from, startedIn] = [choice.time, view];
  const onStop = () => {
    isPlaying = false;
    $("play").textContent = "Play";
    // The next play starts where the selection does, ready to hear it again.
    if (view && view === startedIn) showTime(selectedBars()?.[0].start ?? 0, false);
  };
  player.play(roll.picture(), from / 1000, { isAudible, onStop, onTime: (seconds) => showTime(1000 * seconds) });
  isPlaying = true;
  $("play").textContent = "Stop";
}

export function togglePlay() {
  if (isPlaying) player.stop();
  else if (view?.notes.length) play();
}

export function seek(time) {
  showTime(time);
  if (isPlaying) play();
}

// Picks a note and sounds it. Writing goes on after it, and leaves the cursor where the music is to be heard from.
// A note that the pointer picks is in sight, so there the roll never `follows`.
export function pick(note, follows = true) {
  const time = timeAt(view, note.tick);
  choose({ picked: pickOf(note), track: note.track, caret: caretAfter(view, note) });
  if (isPlaying) return;
  player.audition(note.pitch, roll.picture(), note.track, time / 1000);
  if (!choice.isWriting) showTime(time, follows);
  else if (follows) roll.scrollToCaret();
}

export function selectBars(numbers, follows = false) {
  const present = numbers.map((number) => within(number, view.bars[0].number, view.bars.at(-1).number));
  choose({ bars: [Math.min(...present), Math.max(...present)] });
  if (!isPlaying) showTime(selectedBars()[0].start, follows);
}

// Makes the cursor's bar the first or the last of the selection.
export function selectEdge(isFirst) {
  const { number } = barAt(view, choice.time + 1);
  const other = choice.bars?.[Number(isFirst)] ?? number;
  choose({ bars: isFirst ? [number, Math.max(number, other)] : [Math.min(number, other), number] });
}
