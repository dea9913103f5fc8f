// What every part of the page uses. Words from files only ever go into textContent.

const TOAST_MS = 8000;
let toastTimer;

export const $ = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const counted = (count, word) => `${count.toLocaleString("en")} ${word}${count === 1 ? "" : "s"}`;

// The server said no, as against not answering.
export class Refusal extends Error {}

// Once it has stopped, another program may have its port, and must get no picture.
export const server = { hasStopped: false, fileBytes: Infinity };

export async function ask(path, options) {
  if (server.hasStopped) throw new Error("stopped");
  const response = await fetch(path, options);
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

export const post = (path, body) => ask(path, { method: "POST", body });

export function upload(path, file, name = file.name, more = {}) {
  if (file.size > server.fileBytes) {
    return Promise.reject(new Refusal(`It is larger than the page's limit of ${server.fileBytes / 1e6} MB.`));
  }
  return post(`${path}?${new URLSearchParams({ name, ...more })}`, file);
}

export function tell(words) {
  $("#toast").textContent = words;
  $("#toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), TOAST_MS);
}

export function complain(error) {
  tell(error instanceof Refusal ? error.message : "That did not work. Is blockmend still running?");
}

// Screen readers repeat a live region whenever it is written to.
export function setText(node, words) {
  if (node.textContent !== words) node.textContent = words;
}

export function download(href, name = "") {
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

// Calls `take` with the files of an input, which can then be given the same ones again.
export function onChosen(input, take) {
  input.onchange = () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) take(files);
  };
}
