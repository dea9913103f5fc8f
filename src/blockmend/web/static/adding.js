// Files and folders that are dropped or chosen. They go to the server one after another.
import { $, Refusal, all, onChosen, upload } from "./common.js";

const UNREADABLE = "The browser could not read it from its disk, or blockmend has stopped.";

// `list` hears of each file that is added or refused, and `loadEdits` takes dropped corrections.
export function listenForFiles(list, loadEdits) {
  let queue = Promise.resolve();
  const add = (name, read) => {
    list.expect(1);
    queue = queue.then(async () => {
      try {
        list.added((await (await upload("files", await read(), name)).json()).id);
      } catch (error) {
        list.refuse(name, error instanceof Refusal ? error.message : UNREADABLE);
      }
      list.expect(-1);
    });
  };
  const addAll = (files) => {
    const named = files.map((file) => ({ name: file.webkitRelativePath || file.name, file }));
    for (const { name, file } of named.sort(byName)) add(name, () => file);
  };
  const addFolder = async (folder) => {
    for (const entry of (await entriesOf(folder)).sort(byName)) {
      const name = entry.fullPath.slice(1);
      if (entry.isDirectory) await addFolder(entry).catch(() => list.refuse(name, UNREADABLE));
      else add(name, () => new Promise((resolve, reject) => entry.file(resolve, reject)));
    }
  };

  for (const button of all("[data-choose]")) button.onclick = () => $(`#${button.dataset.choose}`).click();
  for (const input of all("#files, #folder")) onChosen(input, addAll);
  onDropped(document.body, (transfer) => {
    const files = [];
    for (const item of [...transfer.items].filter(({ kind }) => kind === "file")) {
      const entry = item.webkitGetAsEntry();
      if (entry?.isDirectory) addFolder(entry).catch(() => list.refuse(entry.name, UNREADABLE));
      else files.push(item.getAsFile());
    }
    if (files.length === 1 && files[0].name.endsWith(".json")) loadEdits(files[0]);
    else addAll(files);
  });
}

export function onDropped(target, take) {
  target.ondragover = target.ondragleave = target.ondrop = (event) => {
    event.preventDefault();
    event.stopPropagation();
    target.classList.toggle("dragging", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer);
  };
}

const byName = (one, other) => one.name.localeCompare(other.name, "en", { numeric: true });

// A reader gives only some entries at a time.
async function entriesOf(folder) {
  const reader = folder.createReader(), entries = [];
  for (;;) {
    const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!some.length) return entries;
    entries.push(...some);
  }
}
