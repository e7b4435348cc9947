// The model's steps, each as flags of launch.sample. A control that is not on show gives no flag.
import { BAND, bandFlags } from "./band.js";
import { choice, choose, onChoice, selection, view } from "./choice.js";
import { $, choices, given, say, setOptions } from "./common.js";
import { viewOf } from "./desk.js";
import { hasAKit, isDrums, trackName } from "./drums.js";
import { inPiece, send, state } from "./requests.js";
import { shown, showsATake } from "./takes.js";

export const hasParts = choices.abilities.includes("parts");
const SHARED = "#first-bar, #last-bar, #take-count";

// The steps that work on the drums too, if those are ticked.
const FOR_DRUMS = ["rewrite", "vary", "extend"];

const shownValue = (id) => ($(id).checkVisibility() ? $(id).value.trim() : "");
export const takeCount = () => Math.round($("take-count").value);
const pitchOptions = () => ({ style: shownValue("style"), chords: shownValue("chart"), scale: shownValue("scale") });
const rhythmOptions = () => ({ ...pitchOptions(), density: shownValue("density") });

const addsDrums = () => $("part").value === "drums";

// Each gives its label, its flags, and any flag that takes the ticked parts.
const STEPS = {
  rewrite: ({ bars, allBars, barWords }) => [
    `Rewrite ${barWords}`,
    { redo_bars: bars ?? (hasAKit(view) ? null : allBars), ...rhythmOptions() },
    "redo_tracks",
  ],
  vary: ({ bars, barWords }) => [
    `Vary ${barWords}`,
    { closeness: shownValue("closeness"), redo_bars: bars, ...pitchOptions() },
    hasParts ? "redo_tracks" : "keep_tracks",
  ],
  humanise: ({ bars, barWords }) => [`Humanise ${barWords}`, { humanise: $("looseness").value, redo_bars: bars }],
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
      ...(addsDrums() && { drum_style: shownValue("drum-style"), style: "", chords: "", scale: "", given: "" }),
    },
    "from_tracks",
  ],
  "add-band": () => [
    `Add a ${$("groove").value} band`,
    { chords: shownValue("chart"), scale: shownValue("scale") },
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
  const target = id === "add-band" ? BAND : `${label}, without tracks ${unselected.toSorted()}`;
  const worksOnDrums = hasParts && (FOR_DRUMS.includes(id) || (id === "add-part" && addsDrums()));
  inPiece(async () => {
    // The same step again draws other takes. Another step, or another selection, builds on the take that is on show.
    const take = showsATake() && shown().target !== target ? shown() : undefined;
    const source = await viewOf(take ?? state.version);
    const { parts, notes } = source;
    const takesDrums = worksOnDrums && (hasAKit(source) || id === "extend");
    const plays = (part) => notes.some(({ track }) => track === part.track) && (takesDrums || !isDrums(part));
    const playing = tracksFlag ? parts.filter(plays) : [];
    // A chart with no melody has no part to tick.
    if (playing.length && !playing.some(isTicked)) return say("No part with notes is ticked. Tick at least one.", true);
    const named = playing.filter((part) => isTicked(part) !== (tracksFlag === "keep_tracks"));
    // Drums are only rewritten if they are named.
    const namesAll = tracksFlag === "redo_tracks" && playing.some(isDrums);
    if (namesAll || !playing.every(isTicked)) flags[tracksFlag] = named.map(trackName).join();
    if (id === "add-band") Object.assign(flags, bandFlags(source));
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
  $("drumming").hidden = !addsDrums();
}

// A chart can only be added to, and drums alone give the other parts nothing to go by.
function enableSteps() {
  const [hasHits, hasNotes] = [view.notes.some(isDrums), !view.notes.every(isDrums)];
  for (const id of Object.keys(STEPS)) $(id).disabled = !hasNotes && !(hasHits && FOR_DRUMS.includes(id));
  $("add-part").disabled = false;
  $("humanise").disabled = !hasHits;
  $("add-band").disabled = !view.grooves.length;
  $("humanising").hidden = !hasHits || !hasParts;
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
  setOptions($("drum-style"), ["", ...choices.drumStyles], (name) => name || "a style that suits");
  keepFieldsByPiece();
  onChoice(enableSteps);
  for (const id of Object.keys(STEPS)) $(id).onclick = () => takeStep(id);
}
