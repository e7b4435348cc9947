// Shows a version or a take: its roll or score, its parts, and the marks of what is chosen in it.
import {
  choice,
  choose,
  isLocked,
  isTicked,
  keyOf,
  onChoice,
  pickedNote,
  selectedBars,
  selection,
  setMusic,
  version,
  view,
  writtenPart,
} from "./choice.js";
import { $, element, get, say } from "./common.js";
import { isDrums, SIXTEENTH } from "./drums.js";
import * as faults from "./faults.js";
import { state } from "./requests.js";
import * as roll from "./roll.js";
import * as score from "./score.js";
import { barAt, timeAt } from "./timing.js";
import { isPlaying, pick, play, seek, selectBars, showTime, togglePlay } from "./transport.js";

const loaded = new Map();
let turn = 0;
let listed, onRemove;

const display = (value) => $("display").querySelector(`[value=${value}]`);
const toggled = (list, item) => (list.includes(item) ? list.filter((other) => other !== item) : [...list, item]);

function cached(path) {
  if (loaded.size > 40) loaded.clear();
  if (!loaded.has(path)) loaded.set(path, get(path));
  return loaded.get(path).catch((error) => {
    loaded.delete(path);
    throw error;
  });
}

export const viewOf = ({ id }) => cached(`versions/${id}/view`);

// If music is playing, it goes on from the same place in this one.
export async function show(wanted = version) {
  const [mine, { work }] = [++turn, state];
  $("desk").hidden = $("tools").hidden = !wanted.piece;
  if (!wanted.piece) {
    player.stop();
    return setMusic(work, wanted, undefined);
  }
  // A failure here must not cost the roll.
  const instead = (fallback) => (error) => {
    say(error.message, true);
    return fallback();
  };
  const plain = () => viewOf(wanted);
  const colouring = $("colouring").value;
  const marked = () => cached(`versions/${wanted.id}/view?${colouring}`).catch(instead(plain));
  $("desk").ariaBusy = true;
  const next = await (["surprise", "faults"].includes(colouring) ? marked() : plain()).catch((error) => {
    $("desk").ariaBusy = false;
    throw error;
  });
  if (mine !== turn) return;
  const isOther = next !== view;
  $("desk").className = `by-${colouring}`;
  if (work !== choice.work) player.stop();
  setMusic(work, wanted, next);
  faults.list(view);
  // An empty page has no score, and its first note must not bring one up.
  if (view.isBlank) display("roll").checked = true;
  if (isPlaying && isOther) play();
  const reveal = (hasScore) => {
    if (mine !== turn) return;
    $("desk").ariaBusy = false;
    $("score").hidden = !hasScore;
    $("roll").hidden = $("zooming").hidden = hasScore;
    mark();
  };
  if (!display("score").checked) return reveal(false);
  // The score opens at the cursor, and that should be in the selected bars.
  const bars = selectedBars();
  if ($("score").hidden && bars && !isPlaying && !bars.includes(barAt(view, choice.time)))
    showTime(bars[0].start, false);
  const engrave = (query) => cached(`versions/${wanted.id}/score?${query}`);
  score
    .show({ view, work, engrave, isWanted: () => mine === turn, onReady: () => reveal(true) })
    .catch(instead(() => reveal(false)));
}

function listParts() {
  const item = ({ track, label, instrument, colour }) => {
    const toggle = (list) => () => choose({ [list]: toggled(choice[list], track) });
    const box = element("input", { type: "checkbox", onchange: toggle("unselected") });
    const button = (verb, onclick, text = verb[0]) =>
      element("button", { title: verb, ariaLabel: `${verb} ${label}`, onclick }, text);
    const buttons = [button("Mute", toggle("muted")), button("Solo", toggle("soloed"))];
    if (view.parts.length > 1) buttons.push(button("Remove", () => onRemove(track), "×"));
    const isNamed = label.toLowerCase().includes(instrument.toLowerCase());
    const sound = isNamed ? [] : [element("small", {}, instrument)];
    return element("li", { className: colour }, element("label", {}, box, label), ...sound, ...buttons);
  };
  $("parts").replaceChildren(...view.parts.map(item));
}

function showKeyTempoAndUpbeat() {
  $("tempo").value = view.tempo;
  $("upbeat").value = view.upbeat;
  const keys = view.keys.map((name) => new Option(name.replaceAll("#", "♯").replace(/(?<=^.b?)b/g, "♭"), name));
  $("transpose").replaceChildren(new Option("octave up", "12"), ...keys, new Option("octave down", "-12"));
  $("transpose").value = view.key;
}

function mark() {
  const [bars, picked, { barWords, partWords }] = [selectedBars(), pickedNote(), selection()];
  const locks = new Set(version.locks.map(String));
  const locked = locks.size ? view.notes.filter((note) => locks.has(String(keyOf(note)))) : [];
  const marks = { bars, picked, locked, isDimmed: (track) => !isTicked({ track }) };
  roll.draw(view, choice.isWriting ? writtenPart() : undefined, [choice.work, version.command]);
  roll.mark({ ...marks, caret: choice.caret, zoom: $("zoom").value });
  score.mark(view, marks);
  if (listed !== view) {
    listParts();
    showKeyTempoAndUpbeat();
    listed = view;
  }
  view.parts.forEach((part, place) => {
    const [box, mute, solo] = $("parts").children[place].querySelectorAll("input, button");
    box.checked = isTicked(part);
    [mute.ariaPressed, solo.ariaPressed] = [choice.muted.includes(part.track), choice.soloed.includes(part.track)];
  });
  const [first, last] = [view.bars[0].number, view.bars.at(-1).number];
  Object.assign($("first-bar"), { min: first, max: last, value: bars?.[0].number ?? first });
  Object.assign($("last-bar"), { min: first, max: last, value: bars?.at(-1).number ?? last });
  $("selection").textContent = `${barWords}, ${partWords}`;
  for (const id of ["steps", "display", "downloads"]) $(id).disabled = view.isBlank;
  $("play").disabled = !view.notes.length;
  $("note-tools").hidden = !picked;
  $("hit-tools").hidden = !picked || !isDrums(picked);
  $("velocity").value = picked?.velocity ?? "";
  const writing = isDrums(writtenPart()) ? "drumming" : "writing";
  $("picked").textContent = picked ? described(picked) : $("picked").dataset[choice.isWriting ? writing : "picking"];
  $("picked").title = $("picked").textContent;
  $("lock").textContent = picked && isLocked(picked) ? "Unlock" : "Lock";
  showTime(choice.time, false);
}

function described(note) {
  // A hit that comes a little early is meant for the next bar.
  const meant = isDrums(note) ? timeAt(view, note.tick + SIXTEENTH / 3) : note.start;
  const facts = [
    note.name,
    view.parts.find(({ track }) => track === note.track).label,
    `bar ${barAt(view, meant).number}`,
  ];
  if (note.surprise !== null) facts.push(`${note.surprise} nats of surprise`);
  return [...facts, ...(isLocked(note) ? ["locked"] : [])].join(" · ");
}

export function switchDisplay() {
  display(display("score").checked ? "roll" : "score").click();
}

// `onRemovePart` is given the track of a part whose cross was pressed.
export function start(onRemovePart) {
  onRemove = onRemovePart;
  onChoice(mark);
  faults.start();
  score.fitLyrics();
  score.listen({
    onPick: pick,
    onBar: ({ number }, stretches) => selectBars([number, ...((stretches && choice.bars) || [])]),
  });
  const redraw = () => version && show().catch((error) => say(error.message, true));
  $("display").onchange = $("colouring").onchange = redraw;
  new ResizeObserver(() => $("score").hidden || redraw()).observe($("stage"));
  $("zoom").oninput = () => view && mark();
  $("play").onclick = togglePlay;
  $("rewind").onclick = () => seek(0);
  $("all-bars").onclick = () => choose({ bars: null });
  for (const [id, pushed] of [
    ["first-bar", Math.max],
    ["last-bar", Math.min],
  ]) {
    // Leaving one field can change the other, and typing there should still replace its number.
    $(id).onfocus = () => $(id).select();
    $(id).onchange = () => {
      if (!$(id).value) return mark();
      const numbers = [$("first-bar"), $("last-bar")].map((input) => Math.round(input.value));
      selectBars([Math.round($(id).value), pushed(...numbers)], true);
    };
  }
}
