// The keyboard's shortcuts. The dialog "Shortcuts" lists them.
import { choice, choose, view } from "./choice.js";
import { editAtCursor } from "./chords.js";
import { $, choices, focusMusic } from "./common.js";
import { switchDisplay } from "./desk.js";
import * as notes from "./notes.js";
import { inTurn, isWorking } from "./requests.js";
import { redo, showTake, undo } from "./takes.js";
import { QUARTER } from "./timing.js";
import { seek, selectEdge, togglePlay } from "./transport.js";

// In quarters. 6 stands for 16.
const LENGTHS = { 1: 4, 2: 2, 4: 1, 8: 0.5, 6: 0.25 };

const press = (id) => () => $(id).checkVisibility() && $(id).click();
const each = (keys, command) => Object.fromEntries([...keys].map((key) => [key, () => command(key)]));

const steps = () => ({
  ...each(Array(choices.mostTakes + 1).keys(), showTake),
  ...{ r: press("rewrite"), v: press("vary"), h: press("harmonise"), a: press("add-part"), e: press("extend") },
  ...{ b: press("add-band"), f: press("find-chords"), k: press("keep") },
  ...(view && { c: editAtCursor, escape: () => choose({ bars: null, unselected: [], picked: null }) }),
});

const writing = ({ shiftKey }) => ({
  ...each("abcdefg", (letter) => notes.typeNote(letter, shiftKey)),
  ...each(Object.keys(LENGTHS), (digit) => notes.setLength(LENGTHS[digit] * QUARTER)),
  ...{
    ".": () => notes.toggleLength("dotted"),
    3: () => notes.toggleLength("triplet"),
    0: notes.typeRest,
    t: notes.tie,
  },
  backspace: notes.backspace,
  escape: () => notes.setWriting(false),
});

function arrows({ altKey, shiftKey }) {
  const move = shiftKey ? notes.leap : notes.transpose;
  const upright = (up) => () => (altKey ? notes.pickNeighbour(0, up) : move(up));
  const across = (on) => () => (shiftKey ? notes.lengthen(on) : notes.pickNeighbour(on, 0));
  return {
    ...{ arrowup: upright(1), arrowdown: upright(-1), delete: notes.deleteNote, backspace: notes.deleteNote },
    ...(!altKey && { arrowleft: across(-1), arrowright: across(1) }),
    home: () => {
      seek(0);
      if (choice.isWriting) inTurn(() => choose({ caret: 0, picked: null }));
    },
  };
}

function commands(event) {
  const { target, shiftKey } = event;
  // Space and the arrows belong to a control that has the focus.
  const isFree = view && !target.matches("input, button");
  if (event.ctrlKey || event.metaKey) {
    const moves = { arrowleft: () => notes.shift(-1), arrowright: () => notes.shift(1) };
    return { z: shiftKey ? redo : undo, y: redo, ...(isFree && moves) };
  }
  return {
    ...(isFree && arrows(event)),
    ...(view && choice.isWriting ? writing(event) : steps()),
    ...{ w: press("write"), l: press("lock"), "?": () => $("keys-dialog").showModal() },
    ...(view && { s: switchDisplay, "[": () => selectEdge(true), "]": () => selectEdge(false) }),
    ...(view && !target.matches("button, [type=checkbox]") && { " ": togglePlay }),
    ...(isWorking() && { escape: press("cancel") }),
  };
}

export function onKey(event) {
  const isTyping = event.target.matches("select, input:not([type=radio], [type=checkbox], [type=range])");
  if (document.querySelector("dialog[open]")) return;
  if (isTyping) return event.key === "Escape" && focusMusic();
  const command = commands(event)[event.key.toLowerCase()];
  if (!command) return;
  event.preventDefault();
  command();
}
