// What every part of the page uses: elements, requests and messages. Text only ever enters the page as text.

export const NOT_RUNNING = "The editor is not running. Start python -m launch.serve again. Your work is saved.";

export const $ = (id) => document.getElementById(id);

// The token leaves the address bar, and stays in this browser for reloads and new tabs.
let untriedToken = new URLSearchParams(location.search).get("token") || null;
if (untriedToken) history.replaceState(null, "", `/${location.hash}`);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Throws the server's own words for a refusal.
export async function request(path, options = {}) {
  const headers = { ...options.headers, Authorization: `Bearer ${untriedToken ?? localStorage.getItem("token")}` };
  const response = await fetch(`api/${path}`, { ...options, headers }).catch(() => {
    throw new Error(NOT_RUNNING);
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const get = async (path) => (await request(path)).json();

export async function post(path, body, type = "application/json") {
  const options = { method: "POST", headers: { "Content-Type": type }, body };
  return (await request(path, options)).json();
}

// A message lasts until the next action.
export function say(text, isError = false) {
  $("message").hidden = !text;
  $("message").classList.toggle("error", isError);
  $("message").querySelector("p").textContent = isError ? `Error: ${text}` : text;
}

// A notice stays until it is dismissed.
export function giveNotice(text) {
  $("notice").hidden = !text;
  $("notice").querySelector("p").textContent = text;
}

// The entries that have a value.
export const given = (fields) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null && value !== ""));

export const within = (number, lowest, highest) => Math.min(Math.max(number, lowest), highest);

export const focusMusic = () => document.querySelector("dialog[open]") ?? $("stage").focus({ preventScroll: true });

// Gives a <select> these values. It keeps its own if that is still among them.
export function setOptions(select, values, nameOf = String) {
  const old = select.value;
  select.replaceChildren(...values.map((value) => new Option(nameOf(value), value)));
  if (values.map(String).includes(old)) select.value = old;
}

// What this server and its model offer.
export const choices = await get("choices").catch((error) => {
  say(error.message, true);
  for (const button of document.querySelectorAll("button")) button.disabled = true;
  // Nothing else can start, so the other modules wait for good.
  return new Promise(() => {});
});
// A mistyped token never gets here, so it cannot lock out the tabs that are open.
if (untriedToken) localStorage.setItem("token", untriedToken);
untriedToken = null;
