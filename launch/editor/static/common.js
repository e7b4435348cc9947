// What every part of the page uses: elements, requests and messages. Text only ever enters the page as text.

export const NOT_RUNNING = "The editor is not running. Start python -m launch.serve again. Your work is saved.";

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Throws the server's own words for a refusal.
export async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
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

export function say(text, isError = false) {
  $("message").hidden = !text;
  $("message").classList.toggle("error", isError);
  $("message").querySelector("p").textContent = isError ? `Error: ${text}` : text;
}

// The bar that holds a time in milliseconds.
export const barAt = (view, time) => view.bars.findLast((bar) => bar.start <= time) ?? view.bars[0];
