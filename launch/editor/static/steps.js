// The model's steps, each as flags of launch.sample. A control that is not on show gives no flag.
import { choice, choose, onChoice, selection, view } from "./choice.js";
import { $, choices, given, say, setOptions } from "./common.js";
import { viewOf } from "./desk.js";
import { inPiece, send, state } from "./requests.js";
import { shown, showsATake } from "./takes.js";

export const hasParts = choices.abilities.includes("parts");
const SHARED = "#first-bar, #last-bar, #take-count";

const shownValue = (id) => ($(id).checkVisibility() ? $(id).value.trim() : "");
export const takeCount = () => Math.round($("take-count").value);
const pitchOptions = () => ({ style: shownValue("style"), chords: shownValue("chart"), scale: shownValue("scale") });
const rhythmOptions = () => ({ ...pitchOptions(), density: shownValue("density") });

// Each gives its label, its flags, and the flag that takes the ticked parts.
const STEPS = {
  rewrite: ({ bars, allBars, barWords }) => [
    `Rewrite ${barWords}`,
    { redo_bars: bars ?? allBars, ...rhythmOptions() },
    "redo_tracks",
  ],
  vary: ({ bars, barWords }) => [
    `Vary ${barWords}`,
    { closeness: shownValue("closeness"), redo_bars: bars, ...pitchOptions() },
    hasParts ? "redo_tracks" : "keep_tracks",
  ],
  harmonise: ({ bars, barWords }) => [
    `Harmonise ${barWords}`,
    { add_voices: Math.max($("voices").value, 1), add_bars: bars, given: shownValue("given"), ...rhythmOptions() },
    "from_tracks",
  ],
  "set-for-choir": () => [
    `Set for ${$("choir").value}`,
    { choir: $("choir").value, ...rhythmOptions() },
    "from_tracks",
  ],
  "add-part": ({ bars, barWords }) => [
    `Add ${$("part").value} to ${barWords}`,
    {
      ...{ add_parts: $("part").value, pattern: shownValue("pattern"), add_bars: bars, ...rhythmOptions() },
      given: shownValue("given"),
      ...(playsAFigure() && { density: shownValue("figure-density") }),
    },
    "from_tracks",
  ],
  extend: () => ["Extend", { extend_bars: Math.max($("more-bars").value, 1), ...rhythmOptions() }, "from_tracks"],
  "find-chords": () => ["Find chords", { chords: "auto", scale: shownValue("scale") }, "from_tracks"],
};

function takeStep(id) {
  const [label, flags, tracksFlag] = STEPS[id](selection());
  // The same notes always get the same chords, so one take is enough.
  const takes = id === "find-chords" ? 1 : takeCount();
  const among = (parts, tracks) => tracks.filter((track) => parts.some((part) => part.track === track));
  const unselected = among(view.parts, choice.unselected);
  const isTicked = ({ track }) => !unselected.includes(track);
  // The label names the step and its bars.
  const target = `${label}, without tracks ${unselected.toSorted()}`;
  inPiece(async () => {
    // The same step again draws other takes. Another step, or another selection, builds on the take that is on show.
    const take = showsATake() && shown().target !== target ? shown() : undefined;
    const { parts, notes } = await viewOf(take ?? state.version);
    const playing = parts.filter((part) => notes.some(({ track }) => track === part.track));
    // A chart with no melody has no part to tick.
    if (playing.length && !playing.some(isTicked)) return say("No part with notes is ticked. Tick at least one.", true);
    const named = playing.filter((part) => isTicked(part) !== (tracksFlag === "keep_tracks"));
    if (!playing.every(isTicked)) flags[tracksFlag] = named.map(({ track }) => track).join();
    await send("step", { take: take?.id ?? "", label, target, flags: given(flags), takes });
    // A new part may get the track of one that is gone.
    const marks = ["unselected", "muted", "soloed"].map((list) => [list, among(parts, choice[list])]);
    choose({ isWriting: false, ...Object.fromEntries(marks) });
  });
}

function playsAFigure() {
  const [part, pattern] = [$("part").value, $("pattern").value];
  return pattern ? pattern !== "free" && choices.takeAPattern.includes(part) : choices.playAFigure.includes(part);
}

// Only an accompanist has a pattern, and only those that suit the metre are offered.
function showPatterns() {
  const names = {
    "": choices.playAFigure.includes($("part").value) ? "usual pattern" : "no pattern",
    free: "no pattern",
  };
  const patterns = ["", ...view.patterns, ...(choices.playAFigure.includes($("part").value) ? ["free"] : [])];
  setOptions($("pattern"), patterns, (name) => names[name] ?? name);
  $("accompaniment").hidden = !choices.takeAPattern.includes($("part").value);
  $("figure-density").hidden = !playsAFigure();
}

// Each piece has its own values in these, so that one's chords or scale never reach another.
function keepFieldsByPiece() {
  const controls = [...$("steps").querySelectorAll("input, select")].filter((control) => !control.matches(SHARED));
  const values = () => Object.fromEntries(controls.map(({ id, value }) => [id, value]));
  const usual = values();
  let work;
  $("steps").addEventListener("input", ({ target }) => controls.includes(target) && choose({ fields: values() }));
  onChoice(() => {
    if (work === choice.work) return showPatterns();
    work = choice.work;
    for (const control of controls) {
      // Which patterns there are depends on the part, which comes before.
      if (control === $("pattern")) showPatterns();
      control.value = choice.fields[control.id] ?? usual[control.id];
    }
    showPatterns();
  });
}

export function start() {
  for (const control of document.querySelectorAll("[data-needs]"))
    control.hidden = !choices.abilities.includes(control.dataset.needs);
  const densities = { 0.5: "half as busy", 0.75: "calmer", "": "usual density", 1.5: "busier", 2: "twice as busy" };
  for (const select of document.querySelectorAll(".density")) {
    setOptions(select, [0.5, 0.75, "", 1.5, 2], (value) => densities[value]);
    select.querySelector("[value='']").defaultSelected = true;
  }
  setOptions($("choir"), choices.choirs);
  setOptions($("given"), ["", "tune", "bass"], (name) => name || "guess tune or bass");
  setOptions($("part"), choices.parts);
  $("part").value = "cello";
  setOptions($("style"), ["", ...choices.styles], (name) => name || "as it is");
  $("take-count").max = choices.mostTakes;
  $("more-bars").max = choices.mostBars;
  keepFieldsByPiece();
  for (const id of Object.keys(STEPS)) $(id).onclick = () => takeStep(id);
}
